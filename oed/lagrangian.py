"""Upper bounds on maximum coverage, by Lagrangian relaxation and by branch and bound.

A has a row for each candidate, with a 1 for each scenario that it detects, and w holds the
scenarios' weights. For any multipliers 0 ≤ p ≤ w, no choice x detects more than
Σ (w − p) + max xᵀA p (Galvão and ReVelle 1996). Subgradient steps lower that to about the linear
programme's value, far sooner than the simplex method does. Of the constraints, x obeys the kept
sensors, the count and the budget. A minimum spacing is priced instead: for cliques
C x ≤ 1 and any prices q ≥ 0, the bound is Σ (w − p) + Σ q + max xᵀ(A p − Cᵀq).
"""

import heapq
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from oed.cliques import CliquePricing, Cliques
from oed.constraints import Constraints
from oed.knapsack import Knapsack

ACCEPTED_GAP = 0.009  # relative; the proof of a large problem may stop there
_NODES_FOR_OPTIMUM = 150  # so many nodes are tried before that gap is accepted

# The most subgradient steps, and the steps without progress after which their length is halved.
_ROOT_EFFORT = (400, 15)
_NODE_EFFORT = (40, 4)
_SPACED_NODE_EFFORT = (150, 20)  # prices must move far when a sensor shuts out its neighbours


class Multipliers(NamedTuple):
    """The point at which a bound is taken."""

    scenarios: np.ndarray  # p
    cliques: Cliques | None  # C and q, or None if there is no minimum spacing


@dataclass(frozen=True)
class LagrangianBound:
    """What a run of subgradient steps has proven, and what it suggests."""

    bound: float  # on all allowed subsets
    bound_if_chosen: np.ndarray  # on the subsets that hold each candidate; −∞ unless it is free
    multipliers: Multipliers  # those that gave `bound`
    frequency: np.ndarray  # how often each free candidate was in x during the last steps


def lagrangian_bound(
    A: csr_array,
    w: np.ndarray,
    limits: Constraints,
    best_value: float,
    start: Multipliers | None = None,
    cutoff: float = 0.0,
) -> LagrangianBound:
    """Bound the weight w that an allowed subset of A's rows, the candidates, can detect.

    The steps' length aims at `best_value`, a good subset's value (Polyak 1969). They end when the
    bound falls to that or to `cutoff`. From the multipliers of a similar problem as `start`, only
    a few are taken. The bound is valid wherever they end.
    """
    free = np.flatnonzero(limits.free)
    knapsack = Knapsack(limits)
    max_steps, patience = _SPACED_NODE_EFFORT if limits.spacing else _NODE_EFFORT
    if start is None:
        max_steps, patience = _ROOT_EFFORT
        start = Multipliers(w / 2, Cliques.none_yet(limits) if limits.spacing else None)
    all_multipliers = start.scenarios.copy()
    best_cliques = start.cliques

    # Only the scenarios that a free candidate detects, and no kept one, are still open.
    detected = A[limits.keep].sum(axis=0) > 0
    kept_value = float(w @ detected)
    A = A[free]
    open_scenarios = np.flatnonzero(~detected & (A.sum(axis=0) > 0))
    A = A[:, open_scenarios]
    w = w[open_scenarios]
    p = all_multipliers[open_scenarios]
    scenarios_of = np.split(A.indices, A.indptr[1:-1])

    lowest = kept_value + float(w.sum()) if knapsack.capacity > 0 else kept_value
    is_feasible = knapsack.can_be_filled()
    if not is_feasible:
        lowest = 0.0
    bound_if_chosen = np.full(len(limits.free), -np.inf)
    bound_if_chosen[free] = lowest
    frequency = np.zeros(len(limits.free))
    if not (is_feasible and knapsack.capacity > 0 and len(w)):
        return LagrangianBound(lowest, bound_if_chosen, start, frequency)

    step_factor = 1.0
    stalled_steps = 0
    mean_subgradient = np.zeros(len(w))
    pricing = CliquePricing(start.cliques, limits, best_value) if start.cliques else None
    for _ in range(max_steps):
        profits = A @ p
        constant = kept_value + (w - p).sum()
        if pricing:
            profits = pricing.net_profits(profits, frequency)
            constant += pricing.cliques.prices.sum()
        x, highest_profit, cost_of_forcing = knapsack.pack(profits)
        bound = constant + highest_profit
        bound_if_chosen[free] = np.minimum(bound_if_chosen[free], bound - cost_of_forcing)
        # A running mean, over about ten steps, of how often each candidate is chosen.
        frequency[free] = 0.9 * frequency[free] + 0.1 * x

        stalled_steps += 1
        if bound < lowest:
            lowest = bound
            all_multipliers[open_scenarios] = p
            best_cliques = pricing.cliques if pricing else None
            stalled_steps = 0
        if stalled_steps % patience == 3:
            step_factor /= 2
        if lowest <= max(best_value, cutoff):
            break

        # Step along a running mean of the subgradients, which damps their zigzag.
        mean_subgradient += 0.3 * (_subgradient(x, scenarios_of, p, w) - mean_subgradient)
        direction = w * mean_subgradient
        squared_norm = mean_subgradient @ direction
        if pricing:
            squared_norm += pricing.turn(x)
        if not squared_norm:
            break
        step_length = step_factor * (bound - best_value) / squared_norm
        p = np.clip(p - step_length * direction, 0, w)
        if pricing:
            pricing.step(step_length)
    if knapsack.must_fill:  # every subset then holds a free candidate
        lowest = min(lowest, bound_if_chosen.max())
    multipliers = Multipliers(all_multipliers, best_cliques)
    return LagrangianBound(float(lowest), bound_if_chosen, multipliers, frequency)


def _subgradient(
    x: np.ndarray, scenarios_of: list[np.ndarray], p: np.ndarray, w: np.ndarray
) -> np.ndarray:
    """Return the bound's slope Aᵀx − 1 in p, with zeros where descent would leave 0 ≤ p ≤ w."""
    slope = np.full(len(w), -1.0)
    for candidate in np.flatnonzero(x):
        slope[scenarios_of[candidate]] += x[candidate]
    can_move = np.where(slope < 0, p < w, p > 0)
    return np.where(can_move, slope, 0.0)


class _Node(NamedTuple):
    """The subsets that meet `limits`. In a heap, the node with the highest bound comes first."""

    negated_bound: float
    serial_number: int  # breaks ties
    limits: Constraints
    multipliers: Multipliers  # its parent's, to start from


def branch_and_bound(
    A: csr_array,
    w: np.ndarray,
    limits: Constraints,
    improve: Callable[[np.ndarray], float],
    target: float | None,
    seconds: float,
) -> float:
    """Bound the weight w that an allowed subset of A's rows can detect (Land and Doig 1960).

    The node with the highest bound is split in two, with and without one candidate. That ends at
    the optimum, or after `seconds`, or after many nodes within `ACCEPTED_GAP`, or when the `target`
    is reached or out of reach. `improve` is given each node's ranking of the candidates, and
    returns the best value known. No subset exceeds the larger of that value and the result.
    """
    deadline = time.monotonic() + seconds
    serial_numbers = itertools.count()
    candidates = np.arange(len(limits.free))
    best_value = improve(np.zeros(len(candidates)))
    root = lagrangian_bound(A, w, limits, best_value)
    best_value = improve(root.frequency)
    nodes = [_Node(-root.bound, next(serial_numbers), limits, root.multipliers)]
    pruned_bound = 0.0  # on all the subsets that are in no node any more

    for visited in itertools.count():
        if not nodes or best_value >= (target or np.inf) or time.monotonic() > deadline:
            break
        within_gap = -nodes[0].negated_bound <= best_value * (1 + ACCEPTED_GAP)
        if target is None and visited > _NODES_FOR_OPTIMUM and within_gap:
            break
        cutoff = pruning_cutoff(best_value, target)
        node = heapq.heappop(nodes)
        relaxed = lagrangian_bound(A, w, node.limits, best_value, node.multipliers, cutoff)
        is_kept = np.isin(candidates, node.limits.keep)
        # Frequencies are at most 1, so a 2 ranks the node's kept candidates first.
        best_value = improve(np.where(is_kept, 2.0, relaxed.frequency))

        bound = min(relaxed.bound, -node.negated_bound)
        promising = relaxed.bound_if_chosen > cutoff
        if bound <= cutoff or not promising.any() or not relaxed.frequency.any():
            pruned_bound = max(pruned_bound, bound)
            continue
        pruned_bound = max(pruned_bound, relaxed.bound_if_chosen[~promising].max(initial=0))
        pivot = int(np.where(promising, relaxed.frequency, -1).argmax())
        allowed = promising | is_kept
        with_pivot = replace(node.limits, allowed=allowed, keep=[*node.limits.keep, pivot])
        without_pivot = replace(node.limits, allowed=allowed & (candidates != pivot))
        for half in (with_pivot, without_pivot):
            heapq.heappush(nodes, _Node(-bound, next(serial_numbers), half, relaxed.multipliers))
    return max([pruned_bound, *(-node.negated_bound for node in nodes)])


def pruning_cutoff(best_value: float, target: float | None) -> float:
    """Return the bound up to which subsets cannot reach `target`, or else beat `best_value`."""
    if target is None:
        return best_value + 1e-12
    return target - 1e-12
