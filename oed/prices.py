"""Bounds on maximum coverage by Lagrangian relaxation.

For any prices 0 ≤ p ≤ w on the scenarios, no choice x detects more than Σ (w − p) + max pᵀA x.
Subgradient steps lower that to about the linear programme's value, far sooner than the simplex
method does. Of the constraints, x keeps only the kept sensors and the count, or else the budget.
"""

import heapq
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy.sparse import csr_array

from oed.constraints import Constraints

GAP = 0.009  # with which the proof of a large problem may stop
_PARTS = 150  # that are tried for the optimum itself


@dataclass(frozen=True)
class Priced:
    bound: float
    each: np.ndarray  # on the subsets that hold each candidate
    prices: np.ndarray
    usual: np.ndarray  # how often each free candidate was in x, lately


def priced(
    A: csr_array,
    w: np.ndarray,
    limits: Constraints,
    found: float,
    start: np.ndarray | None = None,
    enough: float = 0.0,
) -> Priced:
    """A has a row for each candidate. `found` is a good subset's value. From the `start` of a
    similar problem it takes few steps, and none below `enough`."""
    free, seen = np.flatnonzero(limits.free), A[limits.keep].sum(axis=0) > 0
    own = A[free]
    rows = np.flatnonzero(~seen & (own.sum(axis=0) > 0))
    own, sure, every = own[:, rows], float(w @ seen), w / 2 if start is None else start.copy()
    w, prices, members = w[rows], every[rows], np.split(own.indices, own.indptr[1:-1])
    sizes, room = np.ones(len(free)), float(limits.most - len(limits.keep))
    if limits.count is None and limits.cost[free].all():
        sizes, room = limits.cost[free], limits.funds - limits.cost[limits.keep].sum()
    best = sure + float(w.sum()) * (room > 0)
    each, usual = np.full(len(limits.free), -np.inf), np.zeros(len(limits.free))
    each[free], pace, stalled, drift = best, 1.0, 0, 0 * w
    for _ in range((400 if start is None else 40) * (room > 0 and len(w) > 0)):
        worth, x = own @ prices, np.zeros(len(free))
        order = np.argsort(-worth / sizes)
        x[order] = np.clip((room - np.cumsum(sizes[order])) / sizes[order] + 1, 0, 1)
        last, used = order[max(0, int(np.count_nonzero(x)) - 1)], np.flatnonzero(x)
        bound = sure + (w - prices).sum() + worth @ x
        short = np.maximum(0, sizes * worth[last] / sizes[last] - worth)
        each[free], usual[free] = np.minimum(each[free], bound - short), 0.9 * usual[free] + 0.1 * x
        stalled += 1
        if bound < best:
            best, stalled, every[rows] = bound, 0, prices
        pace /= 2 if stalled % (15 if start is None else 4) == 3 else 1
        slope = np.full(len(w), -1.0)
        for k in used:
            slope[members[k]] += x[k]
        slope *= np.where(slope < 0, prices < w, prices > 0)
        drift += 0.3 * (slope - drift)
        if best <= max(found, enough) or not (norm := drift @ (step := w * drift)):
            break
        prices = np.clip(prices - pace * (bound - found) / norm * step, 0, w)
    return Priced(float(best), each, every, usual)


def branched(
    A: csr_array,
    w: np.ndarray,
    limits: Constraints,
    improve: Callable[[np.ndarray], float],
    aim: float | None,
    seconds: float,
) -> float:
    """A bound on all subsets. The part with the highest is split in two, with and without one
    candidate. That ends at the optimum, or in time, or after many parts within `GAP`, or when the
    `aim` is reached or out of reach. `improve` is given each part's ranking of the candidates, and
    returns the best value known."""
    stop, ties, settled = time.monotonic() + seconds, count(), 0.0
    root = priced(A, w, limits, found := improve(np.zeros(len(limits.free))))
    parts, found = [(-root.bound, next(ties), limits, root.prices)], improve(root.usual)
    for done in count():
        enough = found + 1e-12 if aim is None else aim - 1e-12
        near = aim is None and done > _PARTS and parts and -parts[0][0] <= found * (1 + GAP)
        if not parts or near or found >= (aim or np.inf) or time.monotonic() > stop:
            break
        ceiling, _, rules, start = heapq.heappop(parts)
        own = priced(A, w, rules, found, start, enough)
        found = improve(own.usual + 2 * np.isin(np.arange(len(own.usual)), rules.keep))
        bound, hopeful = min(own.bound, -ceiling), own.each > enough
        if bound <= enough or not hopeful.any() or not own.usual.any():
            settled = max(settled, bound)
            continue
        settled = max(settled, own.each[~hopeful].max(initial=0))
        k = int(np.where(hopeful, own.usual, -1).argmax())
        hopeful[rules.keep] = True
        for half in (
            replace(rules, allowed=hopeful, keep=[*rules.keep, k]),
            replace(rules, allowed=hopeful & (np.arange(len(hopeful)) != k)),
        ):
            heapq.heappush(parts, (-bound, next(ties), half, own.prices))
    return max([settled, *(-part[0] for part in parts)])
