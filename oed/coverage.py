"""Maximum coverage: the candidates that detect the most scenarios, with a proof.

Scenario i has the weight w_i, and A_ij is 1 if candidate j detects it. With x the choice and y the
scenarios that it detects, this is the integer programme of Church and ReVelle (1974):

    maximise w·y   where   y ≤ A x,   0 ≤ y ≤ 1,   x is an allowed subset.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from oed.constraints import Constraints
from oed.exchange import Moves
from oed.lagrangian import ACCEPTED_GAP, branch_and_bound, lagrangian_bound, pruning_cutoff
from oed.objective import CALL_OVERHEAD
from oed.placement import Placement
from oed.polytope import Polytope
from oed.search import exchanged, search

_MAX_EXACT_ENTRIES = 20_000  # entries of A up to which HiGHS goes on to the optimum
_DEFAULT_RESTARTS = 30
_WORTH_EXCHANGES = 0.97  # heuristic: the share of the best value from which a trial is improved


class Coverage:
    """The total weight of the scenarios that a subset detects, as a `SetFunction`.

    `detects` is boolean, by scenario and candidate, and `weights` has an entry for each scenario.
    In the attributes of those names, scenarios that the same candidates detect are merged into one
    row, and those that no candidate detects are left out.
    """

    def __init__(self, detects: np.ndarray, weights: np.ndarray) -> None:
        """Drop the scenarios that no candidate detects, and merge those that are detected alike.

        `detects` has a row for each scenario and a column for each candidate. Merged scenarios add
        up their `weights`.
        """
        detectable = detects.any(axis=1)
        packed = np.ascontiguousarray(np.packbits(detects[detectable], axis=1))
        row_keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, first_rows, merged_row = np.unique(row_keys, return_index=True, return_inverse=True)
        self.detects = detects[detectable][first_rows]
        self.weights = np.bincount(merged_row, weights[detectable])
        self.by_candidate = sparse.csr_array(self.detects.T, dtype=float)

    @property
    def is_large(self) -> bool:
        """Whether the problem is too large to be solved to the optimum as a matter of course."""
        return bool(self.by_candidate.nnz > _MAX_EXACT_ENTRIES)

    def value(self, chosen: list[int]) -> float:
        """Return the weight of the scenarios that at least one of these candidates detects."""
        return float(self.weights @ self.detects[:, chosen].any(axis=1))

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves:
        """Return the effect of each addition and removal, and with `swaps` of each exchange."""
        chosen_detects = self.detects[:, chosen]
        detections = chosen_detects.sum(axis=1)
        missed_weight = np.where(detections == 0, self.weights, 0.0)
        add = self.by_candidate @ missed_weight
        # By scenario and chosen sensor, the weight that this sensor alone detects.
        sole_weight = chosen_detects * np.where(detections == 1, self.weights, 0.0)[:, None]
        loss = sole_weight.sum(axis=0)
        swap = add - loss[:, None]
        if swaps:
            regained = (self.by_candidate @ sole_weight).T
            swap = swap + regained
        return Moves(add, loss, swap)

    def greedy_gains(self) -> Callable[[list[int]], np.ndarray]:
        """Return a function from a subset to each candidate's gain."""
        return lambda chosen: self.moves(chosen, swaps=False).add

    def operation_count(self, sensors: int) -> float:
        """Return a rough count of the operations in one call of `moves` with so many sensors."""
        return CALL_OVERHEAD + 3.0 * self.by_candidate.nnz * sensors


def cover(
    coverage: Coverage,
    limits: Constraints,
    rng: np.random.Generator,
    seconds: float,
    restarts: int | None = None,
    aim: float | None = None,
) -> Placement:
    """Return the allowed subset that detects the most, with an upper bound on all others.

    Exchanges find a good subset. A Lagrangian relaxation bounds all others, and rules out the
    candidates that no better one can hold. The rest are searched for about `seconds` at most, and
    the bound holds even if that time runs out. With an `aim`, it is enough to reach that value or
    to prove it out of reach. Raises `Infeasible` if no subset meets the `limits`.
    """
    limits.check()
    if restarts is None:
        restarts = _DEFAULT_RESTARTS
    chosen = search(coverage, limits, rng, restarts, Polytope(limits).feasible_subset)
    value = coverage.value(chosen)

    deadline = time.monotonic() + seconds
    cutoff = pruning_cutoff(value, aim)
    relaxed = lagrangian_bound(coverage.by_candidate, coverage.weights, limits, value)
    bound = relaxed.bound
    if bound > cutoff and value < (aim or np.inf):
        shortlist = np.union1d(np.flatnonzero(relaxed.bound_if_chosen > cutoff), chosen)
        incumbent = _incumbent_among(shortlist, coverage, limits, chosen)
        cliques = np.zeros((0, len(shortlist)))
        if relaxed.multipliers.cliques:
            cliques = relaxed.multipliers.cliques.members[:, shortlist]
        shortlist_bound = _close_gap(
            incumbent, cliques, coverage.is_large, aim, seconds / 3, deadline
        )
        others_bound = np.delete(relaxed.bound_if_chosen, shortlist).max(initial=0)
        bound = min(bound, max(shortlist_bound, others_bound))
        chosen = shortlist[incumbent.chosen].tolist()

    if limits.count is None:
        chosen = _without_useless_sensors(coverage, limits.keep, chosen)
    value = coverage.value(chosen)
    return Placement(tuple(sorted(chosen)), value, max(bound, value))


class _Incumbent:
    """A coverage problem, and the best subset that is known for it so far."""

    def __init__(self, coverage: Coverage, limits: Constraints, chosen: list[int]) -> None:
        self.coverage = coverage
        self.limits = limits
        self.chosen = chosen
        self.value = coverage.value(chosen)
        self._visited: set[frozenset[int]] = set()

    def offer(self, chosen: list[int]) -> None:
        """Take this subset if it has enough sensors and is better."""
        if not self.limits.complete(chosen):
            return
        value = self.coverage.value(chosen)
        if value > self.value:
            self.chosen = chosen
            self.value = value

    def improve(self, ranking: np.ndarray) -> float:
        """Try the candidates that rank highest, with exchanges, and return the best value known."""
        trial = list(self.limits.keep)
        while ranking.any():
            addable = self.limits.additions(trial)
            if not addable.any():
                break
            trial.append(int(np.where(addable, ranking, -1).argmax()))
        threshold = _WORTH_EXCHANGES * self.value
        if self.limits.complete(trial) and self.coverage.value(trial) > threshold:
            self.offer(exchanged(self.coverage, self.limits, trial, self._visited))
        return self.value


def _incumbent_among(
    shortlist: np.ndarray, coverage: Coverage, limits: Constraints, chosen: list[int]
) -> _Incumbent:
    """Restate the problem on a sorted `shortlist` of candidates that includes the `chosen` ones."""
    short_coverage = Coverage(coverage.detects[:, shortlist], coverage.weights)
    short_limits = replace(
        limits,
        keep=np.searchsorted(shortlist, limits.keep).tolist(),
        allowed=limits.allowed[shortlist],
        points=limits.points[shortlist],
        cost=limits.cost[shortlist],
        places=None if limits.places is None else limits.places[shortlist],
    )
    return _Incumbent(short_coverage, short_limits, np.searchsorted(shortlist, chosen).tolist())


def _close_gap(
    incumbent: _Incumbent,
    cliques: np.ndarray,
    is_large: bool,
    aim: float | None,
    branching_seconds: float,
    deadline: float,
) -> float:
    """Improve the incumbent, and return a bound on the subsets that are better still.

    A large problem goes to our branch and bound first. HiGHS takes what that does not settle,
    until the `deadline` on the monotonic clock. It is told of the `cliques` that lowered the bound.
    """
    coverage = incumbent.coverage
    limits = incumbent.limits
    bound = np.inf
    if is_large:
        A = coverage.by_candidate
        bound = branch_and_bound(
            A, coverage.weights, limits, incumbent.improve, aim, branching_seconds
        )
    sufficient_bound = aim or incumbent.value * (1 + ACCEPTED_GAP)
    if bound > sufficient_bound and incumbent.value < (aim or np.inf):
        gap = ACCEPTED_GAP if is_large else 0.0
        seconds_left = max(1e-9, deadline - time.monotonic())
        chosen, solver_bound = _solve_integer_programme(
            coverage, limits, cliques, gap, seconds_left
        )
        incumbent.offer(chosen)
        bound = min(bound, solver_bound)
    return bound


def _without_useless_sensors(coverage: Coverage, keep: list[int], chosen: list[int]) -> list[int]:
    """Drop the sensors that add nothing, one at a time. The kept ones stay, and at least one."""
    chosen = list(chosen)
    while len(chosen) > max(1, len(keep)):
        losses = coverage.moves(chosen, swaps=False).loss
        losses = np.where(np.isin(chosen, keep), np.inf, losses)
        if losses.min() > 0:
            break
        chosen.pop(int(losses.argmin()))
    return chosen


def _solve_integer_programme(
    coverage: Coverage, limits: Constraints, cliques: np.ndarray, gap: float, seconds: float
) -> tuple[list[int], float]:
    """Return the best subset that HiGHS finds, or an empty list, and the bound that it proves.

    The unknowns are x, for n candidates, and then y, for m scenarios. Each row of `cliques`
    marks candidates of which at most one can be chosen.
    """
    polytope = Polytope(limits)
    # A scenario that only one candidate detects needs no y: its weight goes to that candidate.
    single = coverage.detects.sum(axis=1) == 1
    A = sparse.csr_array(coverage.detects[~single], dtype=float)
    m, n = A.shape
    candidate_weights = coverage.weights[single] @ coverage.detects[single]
    scale = 1 / max(coverage.weights.mean(), 1e-12)
    profits = scale * np.r_[candidate_weights, coverage.weights[~single]]

    constraints = []
    if m:
        constraints.append(LinearConstraint(sparse.hstack([-A, sparse.eye_array(m)]), ub=0))
    for on_x in [
        *polytope.integer_constraints(),
        LinearConstraint(sparse.csr_array(cliques), ub=1),
    ]:
        padding = sparse.csr_array((on_x.A.shape[0], m))
        constraints.append(LinearConstraint(sparse.hstack([on_x.A, padding]), on_x.lb, on_x.ub))
    solution = milp(
        -profits,
        integrality=np.arange(n + m) < n,
        bounds=Bounds(np.r_[polytope.low, np.zeros(m)], np.r_[polytope.high, np.ones(m)]),
        constraints=constraints,
        options={"mip_rel_gap": gap, "time_limit": seconds, "presolve": False},
    )

    bound = np.inf
    if solution.get("mip_dual_bound") is not None:
        bound = -solution.mip_dual_bound / scale
    if solution.x is None:
        return [], bound
    chosen = np.flatnonzero(solution.x[:n] > 0.5).tolist()
    if limits.cost[chosen].sum() > limits.funds:  # HiGHS's tolerance is wider than ours
        return [], bound
    return chosen, bound
