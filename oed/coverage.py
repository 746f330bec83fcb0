"""Maximum coverage: the candidates that detect the most scenarios, with a proof.

With x the choice and y the scenarios that it detects, it is the integer programme

    maximise w·y   where   y ≤ A x,   0 ≤ y ≤ 1,   x is an allowed subset.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from oed.constraints import Constraints
from oed.moves import Moves
from oed.placement import Placement
from oed.polytope import Polytope
from oed.search import search

GAP = 0.005  # at which the proof of a large problem stops
_SMALL = 20_000  # entries of A up to which it goes on to the optimum
_RESTARTS, _STEPS = 30, 400


class Coverage:
    """Scenarios that the same candidates detect are one row, and those that none does are none."""

    def __init__(self, detects: np.ndarray, weights: np.ndarray) -> None:
        self.candidates, seen = detects.shape[1], detects.any(axis=1)
        packed = np.ascontiguousarray(np.packbits(detects[seen], axis=1))
        _, firsts, rows = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
        self.detects, self.weights = detects[seen][firsts], np.bincount(rows, weights[seen])
        self._by_candidate = sparse.csr_array(self.detects.T, dtype=float)

    def value(self, chosen: list[int]) -> float:
        return float(self.weights @ self.detects[:, chosen].any(axis=1))

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves:
        own = self.detects[:, chosen]
        counts = own.sum(axis=1)
        add = self._by_candidate @ (self.weights * (counts == 0))
        alone = own * (self.weights * (counts == 1))[:, None]
        regained = (self._by_candidate @ alone).T if swaps else 0
        return Moves(add, alone.sum(axis=0), add - alone.sum(axis=0)[:, None] + regained)

    def gainer(self) -> Callable[[list[int]], np.ndarray]:
        return lambda chosen: self.moves(chosen, swaps=False).add

    def cost(self, sensors: int) -> float:
        return 2e6 + 3.0 * self._by_candidate.nnz * sensors

    def bounds(self, polytope: Polytope, found: float) -> tuple[float, np.ndarray]:
        """On all subsets, and on those with each candidate. `found` is the value of a good one.

        For any prices p ≥ 0 on the rows, Σ max(w − p, 0) + max pᵀA x is a bound. Subgradient steps
        lower it. Here x need only keep the count, the budget and the kept sensors.
        """
        limits, A, w = polytope.limits, self._by_candidate, self.weights
        free, kept = np.flatnonzero(limits.free), polytope.low
        sizes, room = np.ones(len(free)), float(limits.most - len(limits.keep))
        if limits.count is None and limits.cost[free].all():
            sizes, room = limits.cost[free], limits.funds - limits.cost[limits.keep].sum()
        prices, pace, stalled, drift = w / 2, 1.0, 0, 0 * w
        best, each = np.inf, np.where(polytope.high > 0, np.inf, -np.inf)
        for _ in range(_STEPS if len(free) and len(w) else 0):
            worth, x = A @ prices, kept.copy()
            order = np.argsort(-worth[free] / sizes)
            taken = np.clip((room - np.cumsum(sizes[order])) / sizes[order] + 1, 0, 1)
            x[free[order]], last = taken, order[max(0, int(np.count_nonzero(taken)) - 1)]
            bound = (w - prices).sum() + worth @ x
            short = np.maximum(0, sizes * worth[free[last]] / sizes[last] - worth[free])
            each[free] = np.minimum(each[free], bound - short)
            best, stalled = min(best, bound), 0 if bound < best else stalled + 1
            pace /= 2 if stalled % 15 == 14 else 1
            slope = x[used := np.flatnonzero(x)] @ A[used] - 1
            slope[((slope < 0) & (prices >= w)) | ((slope > 0) & (prices <= 0))] = 0
            drift = 0.7 * drift + 0.3 * slope
            if bound <= found or not (norm := drift @ (w * drift)):
                break
            prices = np.clip(prices - pace * (bound - found) / norm * w * drift, 0, w)
        return min(best, float(w.sum())), each


def cover(
    coverage: Coverage,
    limits: Constraints,
    rng: np.random.Generator,
    seconds: float,
    restarts: int | None = None,
    aim: float | None = None,
) -> Placement:
    """Exchanges find a good subset. Candidates that no better one can hold are dropped, and HiGHS
    searches the rest. With an `aim`, it is enough to reach it or to prove it out of reach."""
    limits.check()
    polytope = Polytope(limits)
    turns = _RESTARTS if restarts is None else restarts
    chosen = search(coverage, limits, rng, turns, polytope.feasible_subset)
    value = coverage.value(chosen)
    bound, each = coverage.bounds(polytope, value)
    gap = GAP if coverage.detects.sum() > _SMALL else 0.0
    enough = value * (1 + gap) + 1e-12 if aim is None else aim - 1e-12
    if bound > enough and value < (aim or np.inf):
        rest = np.union1d(np.flatnonzero(each > enough), chosen)
        better, ceiling = _solved(coverage, limits, rest, gap, seconds)
        dropped = np.delete(each, rest).max(initial=0)
        bound = min(bound, max(ceiling, dropped))
        chosen = max(chosen, better or chosen, key=coverage.value)
    # Where only money limits the count, a sensor that adds nothing is not bought.
    while limits.count is None and len(chosen) > max(1, len(limits.keep)):
        losses = np.where(np.isin(chosen, limits.keep), np.inf, coverage.moves(chosen, False).loss)
        if losses.min() > 0:
            break
        chosen.pop(int(losses.argmin()))
    return Placement(tuple(sorted(chosen)), value := coverage.value(chosen), max(bound, value))


def _solved(
    coverage: Coverage, limits: Constraints, rest: np.ndarray, gap: float, seconds: float
) -> tuple[list[int], float]:
    """The best subset of `rest` that HiGHS finds, and its bound on all of them."""
    own = Coverage(coverage.detects[:, rest], coverage.weights)
    keep = np.searchsorted(rest, limits.keep).tolist()
    parts = {name: getattr(limits, name)[rest] for name in ("allowed", "points", "cost")}
    polytope = Polytope(replace(limits, keep=keep, **parts))
    single = own.detects.sum(axis=1) == 1  # these rows need no y
    A, n = sparse.csr_array(own.detects[~single], dtype=float), len(rest)
    m, scale = A.shape[0], 1 / max(own.weights.mean(), 1e-12)
    worth = scale * np.r_[own.weights[single] @ own.detects[single], own.weights[~single]]
    rules = [LinearConstraint(sparse.hstack([-A, sparse.eye_array(m)]), ub=0)] * bool(m)
    for rule in polytope.integer_rules():
        padding = sparse.csr_array((rule.A.shape[0], m))
        rules.append(LinearConstraint(sparse.hstack([rule.A, padding]), rule.lb, rule.ub))
    solved = milp(
        -worth,
        integrality=np.arange(n + m) < n,
        bounds=Bounds(np.r_[polytope.low, np.zeros(m)], np.r_[polytope.high, np.ones(m)]),
        constraints=rules,
        options={"mip_rel_gap": gap, "time_limit": seconds, "presolve": False},
    )
    chosen = [] if solved.x is None else rest[solved.x[:n] > 0.5].tolist()
    fair = limits.cost[chosen].sum() <= limits.funds
    ceiling = np.inf if solved.get("mip_dual_bound") is None else -solved.mip_dual_bound / scale
    return chosen * bool(fair), ceiling
