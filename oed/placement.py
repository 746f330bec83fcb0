"""`optimize`: the best subset found, with a bound on all others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from estimators.arguments import indices, real_array, real_number, whole_number
from estimators.sketches import Seed, entropy_of
from oed.bank import Bank
from oed.constraints import Constraints
from oed.correlated import noise_from_matrix
from oed.criteria import check_criterion
from oed.enumeration import best_of_all, can_enumerate
from oed.objective import Objective, RiskObjective, SetFunction, make_objective
from oed.risk import Risk
from oed.scenarios import checked_scenarios
from oed.search import greedy_starts
from oed.search import search as local_search

# SciPy's optimisers are slow to import, so the modules that use them load only where needed.
if TYPE_CHECKING:
    from oed.polytope import Polytope

SEARCHES = ("exchange", "greedy", "l1")
_ROUNDING = 1e-9  # a bound that is no higher than this agrees with a value of 0


@dataclass(frozen=True)
class Placement:
    """A chosen subset, its value, and a proven limit on the value of any other."""

    chosen: tuple[int, ...]  # candidates, in increasing order, the kept ones included
    value: float
    bound: float | None  # no subset that meets the constraints scores higher; None if not proven

    @property
    def gap(self) -> float | None:
        """How much better the best subset can be, relative to this one. None without a bound."""
        if self.bound is None:
            return None
        if self.value > 0:
            return self.bound / self.value - 1
        return np.inf if self.bound > _ROUNDING else 0.0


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
    search: str = "exchange",
    bound: bool = True,
    risk: str = "mean",
    correlation: ArrayLike | None = None,
) -> Placement:
    """Choose candidates that maximise `logdet`, `variance` (the variance removed) or `trace`.

    Exactly `sensors` are chosen, those in `keep` among them; with only a `budget`, any number.
    `keep` and `exclude` are indices or boolean masks.
    `min_spacing` needs the candidates' `points`, and `budget` their `cost`. For several
    scenarios, give pairs of a probability and a bank of the same candidates. `risk` then says what
    counts: the `mean`, the `worst` case, or `cvar:A`, the mean of the worst share 1 − A.

    `search` is `exchange`, or for comparison `greedy` or `l1` (reweighted ℓ₁). Only the first has
    `restarts`, whose default number follows from the problem's size. `correlation` is the noise's
    correlation matrix over all readings, ordered by candidate and then by reading. With it, or
    with `bound=False`, the result has no bound.

    A request that cannot be met raises `Infeasible`, and other invalid input `ValueError`.
    """
    check_criterion(criterion)
    measure = Risk.parse(risk)
    if not isinstance(bound, bool | np.bool):
        raise ValueError(f"bound must be True or False, not {bound!r}")
    scenarios = checked_scenarios(bank)
    _, first_bank = scenarios[0]
    limits = _checked_constraints(
        len(first_bank), sensors, keep, exclude, points, min_spacing, cost, budget
    )
    if restarts is not None:
        restarts = whole_number("restarts", restarts, least=0)
    noise = None
    if correlation is not None:
        noise = noise_from_matrix(correlation, [member for _, member in scenarios])
    objective = make_objective(scenarios, criterion, measure, noise)
    generator = np.random.default_rng(entropy_of(rng))
    try:
        return place(objective, limits, restarts, generator, search, bound)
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


def place(
    objective: SetFunction,
    limits: Constraints,
    restarts: int | None,
    rng: np.random.Generator,
    search: str = "exchange",
    bound: bool = True,
) -> Placement:
    """Return the subset that one of `SEARCHES` finds within `limits`, with a bound on all others.

    The bound is None if it is not asked for, or if none is proven for this objective. With
    `restarts` None, their number follows from the problem's size. Raises `Infeasible` if no subset
    is found that meets the limits, and `ValueError` if the search does not serve the objective.
    """
    if not isinstance(search, str) or search not in SEARCHES:
        raise ValueError(f"search must be one of {SEARCHES}, not {search!r}")
    limits.check()
    if search == "greedy":
        chosen = _by_greedy_choice(objective, limits)
    elif search == "l1":
        chosen = _by_reweighting(objective, limits, rng)
    else:
        chosen = _by_exchanges(objective, limits, restarts, rng)
    chosen = sorted(chosen)
    proven_bound = _proven_bound(objective, limits, chosen) if bound else None
    return Placement(tuple(chosen), objective.value(chosen), proven_bound)


def _by_greedy_choice(objective: SetFunction, limits: Constraints) -> list[int]:
    """Return the greedy subset, or if it runs out of room, one whose members are good alone."""
    subsets = greedy_starts(objective, limits)
    if subsets:
        return max(subsets, key=objective.value)
    return _polytope(limits).feasible_subset(objective.moves(limits.keep, swaps=False).add)


def _by_reweighting(
    objective: SetFunction, limits: Constraints, rng: np.random.Generator
) -> list[int]:
    """Return the subset that reweighted ℓ₁ leaves."""
    from oed.reweighted import reweighted_l1

    if isinstance(objective, Objective):
        return reweighted_l1(objective, Risk(), _polytope(limits), rng)
    if isinstance(objective, RiskObjective) and objective.mean is not None:
        return reweighted_l1(objective.mean, objective.risk, _polytope(limits), rng)
    raise ValueError(
        "the search l1 does not support correlated noise, because its weights need independent "
        "noise; use the search exchange or greedy"
    )


def _by_exchanges(
    objective: SetFunction, limits: Constraints, restarts: int | None, rng: np.random.Generator
) -> list[int]:
    """Return the best subset that exchanges and restarts find.

    A risk or correlated noise gives many more local optima, so there all subsets are tried if they
    are few.
    """
    if isinstance(objective, RiskObjective) and can_enumerate(objective, limits):
        best = best_of_all(objective, limits)
        if best is not None:
            return best
    return local_search(
        objective, limits, rng, restarts, fallback=lambda: _polytope(limits).feasible_subset()
    )


def _proven_bound(objective: SetFunction, limits: Constraints, chosen: list[int]) -> float | None:
    """Return a value that no allowed subset exceeds, or None if the noise is correlated."""
    from oed.risk_bound import risk_bound
    from oed.upper_bound import upper_bound

    if isinstance(objective, Objective):
        return float(upper_bound(objective, _polytope(limits)))
    if isinstance(objective, RiskObjective) and objective.mean is not None:
        return float(risk_bound(objective, objective.mean, _polytope(limits), chosen))
    return None


def _polytope(limits: Constraints) -> "Polytope":
    """Return the limits as linear inequalities."""
    from oed.polytope import Polytope

    return Polytope(limits)
