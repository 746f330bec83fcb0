"""`optimize`: the best subset found, with a bound on all others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimators.operators import whole_number
from estimators.sketches import Seed, entropy_of
from oed.bank import Bank
from oed.constraints import Constraints
from oed.criteria import check_criterion
from oed.moves import Objective
from oed.search import search


@dataclass(frozen=True)
class Placement:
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
    keep: Sequence[int] = (),
    exclude: Sequence[int] = (),
    points: ArrayLike | None = None,
    min_spacing: float = 0.0,
    cost: ArrayLike | None = None,
    budget: float | None = None,
    restarts: int | None = None,
    rng: Seed = 0,
) -> Placement:
    """Choose candidates that maximise `logdet`, `variance` (the variance removed) or `trace`.

    Exactly `sensors` are chosen, those in `keep` among them; with only a `budget`, any number.
    `min_spacing` needs the candidates' `points`, and `budget` their `cost`. For the expectation
    over scenarios, give pairs of a probability and a bank of the same candidates.

    The default number of `restarts` follows from the problem's size. A request that cannot be met
    raises `Infeasible`, and other invalid input `ValueError`.
    """
    check_criterion(criterion)
    scenarios = [(1.0, bank)] if isinstance(bank, Bank) else list(bank)
    if len({len(b) for _, b in scenarios}) != 1 or not all(0 < p < np.inf for p, _ in scenarios):
        raise ValueError("scenarios need positive probabilities and banks of the same candidates")
    n, total = len(scenarios[0][1]), sum(p for p, _ in scenarios)
    if sensors is None and budget is None:
        raise ValueError("give the number of sensors, a budget, or both")
    if (min_spacing and points is None) or (budget is not None and cost is None):
        raise ValueError("min_spacing needs points, and budget needs cost")
    if not (0 <= min_spacing < np.inf and (budget is None or budget >= 0)):
        raise ValueError("min_spacing and budget must not be negative")
    if any(whole_number("an index", i, least=0) >= n for i in (*keep, *exclude)):
        raise ValueError(f"keep and exclude must hold indices below {n}")
    where = np.zeros(n) if points is None else np.asarray(points, dtype=float)
    price = np.zeros(n) if cost is None else np.asarray(cost, dtype=float)
    if where.shape[:1] != (n,) or price.shape != (n,) or not np.isfinite(where).all():
        raise ValueError(f"points and cost need a finite entry for each of the {n} candidates")
    if not (np.isfinite(price) & (price >= 0)).all():
        raise ValueError("every cost must be finite and not negative")
    limits = Constraints(
        count=None if sensors is None else whole_number("sensors", sensors, least=1),
        keep=sorted({int(i) for i in keep}),
        allowed=~np.isin(np.arange(n), exclude),
        points=where.reshape(n, -1),
        spacing=min_spacing,
        cost=price,
        budget=np.inf if budget is None else budget,
    )
    restarts = None if restarts is None else whole_number("restarts", restarts, least=0)
    objective = Objective([(p / total, b) for p, b in scenarios], criterion)
    return place(objective, limits, restarts, np.random.default_rng(entropy_of(rng)))


def place(
    objective: Objective, limits: Constraints, restarts: int | None, rng: np.random.Generator
) -> Placement:
    from oed.certificate import upper_bound  # SciPy's optimisers are slow to import
    from oed.polytope import Polytope

    limits.check()
    polytope = Polytope(limits)
    chosen = search(objective, limits, rng, restarts, polytope.feasible_subset)
    return Placement(
        tuple(chosen), objective.value(chosen), float(upper_bound(objective, polytope))
    )
