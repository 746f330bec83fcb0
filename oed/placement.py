"""`optimize`: the best subset found, with a bound on all others."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimators.arguments import indices, real_array, real_number, whole_number
from estimators.sketches import Seed, entropy_of
from oed.bank import Bank
from oed.constraints import Constraints
from oed.criteria import check_criterion
from oed.objective import Objective
from oed.search import search


@dataclass(frozen=True)
class Placement:
    """A chosen subset, its value, and a proven limit on the value of any other."""

    chosen: tuple[int, ...]  # candidates, in increasing order, the kept ones included
    value: float
    bound: float  # no subset that meets the constraints scores higher

    @property
    def gap(self) -> float:
        """How much better the best subset can be, relative to this one."""
        return self.bound / self.value - 1 if self.value > 0 else 0.0


def optimize(
    bank: Bank | Sequence[tuple[float, Bank]],
    sensors: int | None = None,
    criterion: str = "logdet",
    *,
    keep: Sequence[int] | np.ndarray = (),
    exclude: Sequence[int] | np.ndarray = (),
    points: ArrayLike | None = None,
    min_spacing: float = 0.0,
    cost: ArrayLike | None = None,
    budget: float | None = None,
    restarts: int | None = None,
    rng: Seed = 0,
) -> Placement:
    """Choose candidates that maximise `logdet`, `variance` (the variance removed) or `trace`.

    Exactly `sensors` are chosen, those in `keep` among them; with only a `budget`, any number.
    `keep` and `exclude` are indices or boolean masks.
    `min_spacing` needs the candidates' `points`, and `budget` their `cost`. For the expectation
    over scenarios, give pairs of a probability and a bank of the same candidates.

    The default number of `restarts` follows from the problem's size. A request that cannot be met
    raises `Infeasible`, and other invalid input `ValueError`.
    """
    check_criterion(criterion)
    scenarios = _scenarios(bank)
    _, first_bank = scenarios[0]
    limits = _checked_constraints(
        len(first_bank), sensors, keep, exclude, points, min_spacing, cost, budget
    )
    if restarts is not None:
        restarts = whole_number("restarts", restarts, least=0)
    total = sum(weight for weight, _ in scenarios)
    objective = Objective([(weight / total, member) for weight, member in scenarios], criterion)
    try:
        return place(objective, limits, restarts, np.random.default_rng(entropy_of(rng)))
    except np.linalg.LinAlgError:
        raise ValueError(
            "the signal is so strong that rounding hides the noise; check the units, or give a "
            "noise of at least 1e-7 of the signal"
        ) from None


def _checked_constraints(
    candidates: int,
    sensors: int | None,
    keep: Sequence[int] | np.ndarray,
    exclude: Sequence[int] | np.ndarray,
    points: ArrayLike | None,
    min_spacing: float,
    cost: ArrayLike | None,
    budget: float | None,
) -> Constraints:
    """Turn these arguments of `optimize` into constraints on so many `candidates`."""
    if sensors is None and budget is None:
        raise ValueError("give the number of sensors, a budget, or both")
    min_spacing = real_number("min_spacing", min_spacing)
    if budget is not None:
        budget = real_number("budget", budget)
    if (min_spacing and points is None) or (budget is not None and cost is None):
        raise ValueError("min_spacing needs points, and budget needs cost")
    if not (0 <= min_spacing < np.inf and (budget is None or budget >= 0)):
        raise ValueError("min_spacing must be finite, and neither it nor budget negative")
    positions = np.zeros(candidates) if points is None else real_array("points", points)
    costs = np.zeros(candidates) if cost is None else real_array("cost", cost)
    if positions.shape[:1] != (candidates,) or costs.shape != (candidates,) or not positions.size:
        raise ValueError(
            f"points and cost need a finite entry for each of the {candidates} candidates"
        )
    if costs.min() < 0:
        raise ValueError("every cost must be finite and not negative")
    return Constraints(
        count=None if sensors is None else whole_number("sensors", sensors, least=1),
        keep=sorted(set(indices("keep", keep, candidates).tolist())),
        allowed=~np.isin(np.arange(candidates), indices("exclude", exclude, candidates)),
        points=positions.reshape(candidates, -1),
        spacing=min_spacing,
        cost=costs,
        budget=np.inf if budget is None else budget,
    )


def _scenarios(given: object) -> list[tuple[float, Bank]]:
    """Return the first argument of `optimize` as checked pairs of a weight and a bank."""
    if isinstance(given, Bank):
        return [(1.0, given)]
    scenarios = []
    for pair in given if isinstance(given, Iterable) else [given]:
        if not (isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[1], Bank)):
            raise ValueError("bank must be a Bank, or pairs of a probability and a Bank")
        scenarios.append((real_number("a probability", pair[0]), pair[1]))
    bank_sizes = {len(bank) for _, bank in scenarios}
    if len(bank_sizes) != 1 or not all(0 < weight < np.inf for weight, _ in scenarios):
        raise ValueError("scenarios need positive probabilities and banks of the same candidates")
    return scenarios


def place(
    objective: Objective, limits: Constraints, restarts: int | None, rng: np.random.Generator
) -> Placement:
    """Return the best subset that the search finds within `limits`, with a bound on all others.

    With `restarts` None, their number follows from the problem's size. Raises `Infeasible` if no
    subset is found that meets the limits.
    """
    # SciPy's optimisers are slow to import, so these two load late.
    from oed.polytope import Polytope
    from oed.upper_bound import upper_bound

    limits.check()
    polytope = Polytope(limits)
    chosen = search(objective, limits, rng, restarts, polytope.feasible_subset)
    bound = float(upper_bound(objective, polytope))
    return Placement(tuple(chosen), objective.value(chosen), bound)
