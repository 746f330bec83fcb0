"""Maximum coverage: the candidates that detect the most scenarios, with a proof.

With x the choice and y the scenarios that it detects, it is the integer programme

    maximise w·y   where   y ≤ A x,   0 ≤ y ≤ 1,   x is an allowed subset.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from oed.constraints import Constraints
from oed.moves import Moves
from oed.placement import Placement
from oed.polytope import Polytope
from oed.prices import GAP, branched, priced
from oed.search import exchanged, search

_SMALL = 20_000  # entries of A up to which HiGHS goes on to the optimum
_RESTARTS = 30


class Coverage:
    """Scenarios that the same candidates detect are one row, and those that none does are none."""

    def __init__(self, detects: np.ndarray, weights: np.ndarray) -> None:
        seen = detects.any(axis=1)
        packed = np.ascontiguousarray(np.packbits(detects[seen], axis=1))
        _, firsts, rows = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
        self.detects, self.weights = detects[seen][firsts], np.bincount(rows, weights[seen])
        self.by_candidate = sparse.csr_array(self.detects.T, dtype=float)

    def value(self, chosen: list[int]) -> float:
        return float(self.weights @ self.detects[:, chosen].any(axis=1))

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves:
        own = self.detects[:, chosen]
        counts = own.sum(axis=1)
        add = self.by_candidate @ (self.weights * (counts == 0))
        alone = own * (self.weights * (counts == 1))[:, None]
        regained = (self.by_candidate @ alone).T if swaps else 0
        return Moves(add, alone.sum(axis=0), add - alone.sum(axis=0)[:, None] + regained)

    def gainer(self) -> Callable[[list[int]], np.ndarray]:
        return lambda chosen: self.moves(chosen, swaps=False).add

    def cost(self, sensors: int) -> float:
        return 2e6 + 3.0 * self.by_candidate.nnz * sensors

    def among(self, limits: Constraints, rest: np.ndarray) -> tuple["Coverage", Constraints]:
        """The same problem on these candidates, which include the kept ones."""
        parts = {name: getattr(limits, name)[rest] for name in ("allowed", "points", "cost")}
        keep = np.searchsorted(rest, limits.keep).tolist()
        return Coverage(self.detects[:, rest], self.weights), replace(limits, keep=keep, **parts)


class Incumbent:
    """The best subset so far."""

    def __init__(self, coverage: Coverage, limits: Constraints, chosen: list[int]) -> None:
        self._coverage, self._limits, self._seen = coverage, limits, set[frozenset[int]]()
        self.chosen, self.value = chosen, coverage.value(chosen)

    def offer(self, chosen: list[int]) -> None:
        if self._limits.complete(chosen) and (value := self._coverage.value(chosen)) > self.value:
            self.chosen, self.value = chosen, value

    def improve(self, ranking: np.ndarray) -> float:
        """Try the candidates that rank highest, and exchanges if they come near."""
        trial = list(self._limits.keep)
        while ranking.any() and (open_ := self._limits.additions(trial)).any():
            trial.append(int(np.where(open_, ranking, -1).argmax()))
        if self._limits.complete(trial) and self._coverage.value(trial) > 0.97 * self.value:
            self.offer(exchanged(self._coverage, self._limits, trial, self._seen))
        return self.value


def cover(
    coverage: Coverage,
    limits: Constraints,
    rng: np.random.Generator,
    seconds: float,
    restarts: int | None = None,
    aim: float | None = None,
) -> Placement:
    """Exchanges find a good subset. Prices on the scenarios bound all others, and drop candidates
    that no better one can hold. HiGHS searches the rest, unless branching settles it first.

    With an `aim`, it is enough to reach it or to prove it out of reach."""
    limits.check()
    polytope = Polytope(limits)
    turns = _RESTARTS if restarts is None else restarts
    chosen = search(coverage, limits, rng, turns, polytope.feasible_subset)
    value = coverage.value(chosen)
    large, stop = coverage.by_candidate.nnz > _SMALL, time.monotonic() + seconds
    enough = value + 1e-12 if aim is None else aim - 1e-12
    root = priced(coverage.by_candidate, coverage.weights, limits, value)
    if (bound := root.bound) > enough and value < (aim or np.inf):
        rest = np.union1d(np.flatnonzero(root.each > enough), chosen)
        own, rules = coverage.among(limits, rest)
        best, ceiling = Incumbent(own, rules, np.searchsorted(rest, chosen).tolist()), np.inf
        if large:
            ceiling = branched(own.by_candidate, own.weights, rules, best.improve, aim, seconds / 3)
        if ceiling > (aim or best.value * (1 + GAP)) and best.value < (aim or np.inf):
            better, proven = _solved(own, rules, GAP * large, max(1e-9, stop - time.monotonic()))
            best.offer(better)
            ceiling = min(ceiling, proven)
        bound = min(bound, max(ceiling, np.delete(root.each, rest).max(initial=0)))
        chosen = rest[best.chosen].tolist()
    # Where only money limits the count, a sensor that adds nothing is not bought.
    while limits.count is None and len(chosen) > max(1, len(limits.keep)):
        losses = np.where(np.isin(chosen, limits.keep), np.inf, coverage.moves(chosen, False).loss)
        if losses.min() > 0:
            break
        chosen.pop(int(losses.argmin()))
    return Placement(tuple(sorted(chosen)), value := coverage.value(chosen), max(bound, value))


def _solved(
    own: Coverage, limits: Constraints, gap: float, seconds: float
) -> tuple[list[int], float]:
    """The best subset that HiGHS finds, and its bound."""
    polytope = Polytope(limits)
    single = own.detects.sum(axis=1) == 1  # these rows need no y
    A, n = sparse.csr_array(own.detects[~single], dtype=float), len(limits.allowed)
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
    chosen = [] if solved.x is None else np.flatnonzero(solved.x[:n] > 0.5).tolist()
    fair = limits.cost[chosen].sum() <= limits.funds
    ceiling = np.inf if solved.get("mip_dual_bound") is None else -solved.mip_dual_bound / scale
    return chosen * bool(fair), ceiling
