"""The cheapest subset that detects enough: partial set cover, by maximum coverage under budgets."""

import time
from dataclasses import replace

import numpy as np

from oed.constraints import Constraints, Infeasible
from oed.coverage import Coverage, cover

_LEAST_SAVING = 1e-5  # relative; a smaller one is within the tolerances of HiGHS


def cheapest_cover(
    coverage: Coverage,
    limits: Constraints,
    start: list[int],
    enough: float,
    rng: np.random.Generator,
    seconds: float,
) -> tuple[list[int], bool]:
    """Return the cheapest allowed subset that detects `enough`, and whether that is proven.

    `start` is an allowed subset that does. The budget is set just below the cost of the cheapest
    subset so far, until no subset within it is known to detect enough. The proofs take about
    `seconds` in all at most, and after that only exchanges are tried.
    """
    deadline = time.monotonic() + seconds
    price_step = _price_step(limits.cost)
    chosen = start
    while True:
        chosen = _economised(coverage, limits, chosen, enough)
        cost = limits.cost[chosen].sum()
        if not cost:
            return chosen, True
        tighter = replace(limits, budget=cost - max(price_step, _LEAST_SAVING * cost))
        seconds_left = max(0.0, deadline - time.monotonic())
        try:
            cheaper = cover(coverage, tighter, rng, seconds_left, aim=enough)
        except Infeasible:
            return chosen, True
        if cheaper.value < enough:
            assert cheaper.bound is not None
            return chosen, bool(cheaper.bound < enough)
        chosen = list(cheaper.chosen)


def _price_step(cost: np.ndarray) -> float:
    """Return the amount of which all costs are multiples, or 0 unless they are whole hundredths."""
    hundredths = np.round(100 * cost)
    if hundredths.max() > 2**53 or not np.allclose(100 * cost, hundredths, rtol=1e-13, atol=0):
        return 0.0
    return float(np.gcd.reduce(hundredths.astype(np.int64)) / 100)


def _economised(
    coverage: Coverage, limits: Constraints, chosen: list[int], enough: float
) -> list[int]:
    """Drop sensors, or exchange them for cheaper ones, for as long as they detect `enough`.

    The move that saves the most for each loss of detection comes first.
    """
    chosen = list(chosen)
    removal = len(limits.cost)  # the last column stands for buying nothing in a sensor's stead
    while True:
        moves = coverage.moves(chosen)
        can_drop = ~np.isin(chosen, limits.keep) & (limits.count is None and len(chosen) > 1)
        losses = np.column_stack([-moves.swap, moves.loss])
        savings = limits.cost[chosen, None] - np.append(limits.cost, 0)
        possible = np.column_stack([limits.swaps(chosen), can_drop])
        possible &= (savings > 0) & (coverage.value(chosen) - losses >= enough)
        if not possible.any():
            return sorted(chosen)
        merits = np.where(possible, savings / np.maximum(losses, 1e-12), -np.inf)
        position, candidate = divmod(int(merits.argmax()), removal + 1)
        if candidate == removal:
            chosen.pop(position)
        else:
            chosen[position] = candidate
