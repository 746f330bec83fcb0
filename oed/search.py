"""Find a good subset: greedy choice, exchanges, and restarts from perturbed copies of the best.

A subset is a list of candidates' indices. Nothing here proves that one is the best: for that, see
`upper_bound` and `coverage`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oed.constraints import Constraints
from oed.objective import SetFunction

_MAX_OPERATIONS = 1.2e11  # that the default restarts may take, as `operation_count` counts them
_MAX_RESTARTS = 400
_MOVES_PER_RESTART = 8  # typical


def greedy(objective: SetFunction, limits: Constraints, cost_exponent: float = 0.0) -> list[int]:
    """Return the kept sensors, with the best candidate added until none fits.

    The best has the highest gain / cost^`cost_exponent`. The result may have too few sensors.
    """
    gains_given = objective.greedy_gains()
    chosen = list(limits.keep)
    while True:
        addable = limits.additions(chosen)
        if not addable.any():
            return chosen
        chosen.append(_best_addition(gains_given(chosen), addable, limits, cost_exponent))


def exchanged(
    objective: SetFunction,
    limits: Constraints,
    chosen: list[int],
    seen: set[frozenset[int]] | None = None,
) -> list[int]:
    """Return `chosen` improved by the best addition, or else exchange, until none helps.

    This is the exchange algorithm of Fedorov (1972). It also stops at a subset that is in `seen`,
    to which it adds all those that it visits.
    """
    chosen = list(chosen)
    if seen is None:
        seen = set()
    while frozenset(chosen) not in seen:
        seen.add(frozenset(chosen))
        moves = objective.moves(chosen)
        swap_gains = np.where(limits.swaps(chosen), moves.swap, 0)
        addable = limits.additions(chosen)
        if addable.any():
            chosen.append(_best_addition(moves.add, addable, limits))
        elif swap_gains.max() > 1e-9 * moves.loss.max():  # more than rounding
            position, candidate = divmod(int(swap_gains.argmax()), swap_gains.shape[1])
            chosen[position] = candidate
    return chosen


def search(
    objective: SetFunction,
    limits: Constraints,
    rng: np.random.Generator,
    restarts: int | None,
    fallback: Callable[[], list[int]],
) -> list[int]:
    """Return the best subset that an iterated local search finds, in increasing order.

    Each of the `restarts` perturbs the current subset and improves it by exchanges. With None,
    their number follows from the problem's size. `fallback` must return an allowed subset, and is
    called only if greedy choices give none.
    """
    visited: set[frozenset[int]] = set()
    starts = greedy_starts(objective, limits) or [fallback()]
    local_optima = [exchanged(objective, limits, start, visited) for start in starts]
    best = max(local_optima, key=objective.value)
    if len(best) <= len(limits.keep):  # no sensor can move
        return sorted(best)
    if restarts is None:
        affordable = _MAX_OPERATIONS / _MOVES_PER_RESTART / objective.operation_count(len(best))
        restarts = min(_MAX_RESTARTS, int(affordable))

    best_value = objective.value(best)
    current = best
    current_value = best_value
    for restart in range(restarts):
        trial = _perturbed(objective, limits, current, rng)
        if not limits.complete(trial):
            continue
        trial = exchanged(objective, limits, trial, visited)
        value = objective.value(trial)
        if value > best_value:
            best = trial
            best_value = value
        # Heuristic, as in annealing: accept a slightly worse subset, less so as time goes on.
        least_loss = objective.moves(trial, swaps=False).loss.min()
        temperature = 0.03 * least_loss * (1 - restart / restarts)
        if value > current_value - temperature * rng.exponential():
            current = trial
            current_value = value
    return sorted(best)


def by_count(
    objective: SetFunction, limits: Constraints, chosen: list[int], most: int
) -> dict[int, float]:
    """Return the value of a good subset for each number of sensors, in increasing order.

    The subsets are shrunk or grown from `chosen` one sensor at a time, with exchanges where those
    are affordable, and with no restarts. Beyond `chosen` the budget is lifted. The counts stop at
    `most`, or where no more sensors fit.
    """
    values = {len(chosen): objective.value(chosen)}
    with_exchanges = objective.operation_count(most) * most * 4 < _MAX_OPERATIONS
    fewest = max(1, len(limits.keep))
    for step, budget in ((-1, limits.budget), (1, np.inf)):
        current = list(chosen)
        while fewest <= len(current) + step <= most:
            resized = replace(limits, count=len(current) + step, budget=budget)
            moves = objective.moves(current, swaps=False)
            if step < 0:
                losses = np.where(np.isin(current, limits.keep), np.inf, moves.loss)
                current.pop(int(losses.argmin()))
            else:
                addable = resized.additions(current)
                if not addable.any():
                    break
                current.append(_best_addition(moves.add, addable, resized))
            if with_exchanges:
                current = exchanged(objective, resized, current)
            values[len(current)] = objective.value(current)
    return dict(sorted(values.items()))


def random_subset(limits: Constraints, rng: np.random.Generator) -> list[int]:
    """Return the kept sensors, with random candidates added until none fits.

    The result may have too few sensors, which `limits.complete` tells.
    """
    chosen = list(limits.keep)
    while True:
        addable = limits.additions(chosen)
        if not addable.any():
            return chosen
        chosen.append(int(rng.choice(np.flatnonzero(addable))))


def greedy_starts(objective: SetFunction, limits: Constraints) -> list[list[int]]:
    """Return the greedy subsets that are complete: by gain, and under a budget by gain per cost."""
    cost_exponents = (0.0, 1.0) if np.isfinite(limits.budget) else (0.0,)
    subsets = [greedy(objective, limits, exponent) for exponent in cost_exponents]
    return [subset for subset in subsets if limits.complete(subset)]


def _perturbed(
    objective: SetFunction, limits: Constraints, chosen: list[int], rng: np.random.Generator
) -> list[int]:
    """Drop a few sensors, force in a random candidate or two, and fill up greedily."""
    movable = [sensor for sensor in chosen if sensor not in limits.keep]
    dropped = rng.permutation(movable)[: 1 + rng.geometric(0.3)]
    trial = [sensor for sensor in chosen if sensor not in dropped]
    random_additions = rng.geometric(0.5)
    cost_exponent = rng.uniform(0, 1.5)
    if not np.isfinite(limits.budget):
        cost_exponent = 0.0
    while True:
        addable = limits.additions(trial)
        if not addable.any():
            return trial
        if random_additions > 0:
            trial.append(int(rng.choice(np.flatnonzero(addable))))
            random_additions -= 1
        else:
            gains = objective.moves(trial, swaps=False).add
            trial.append(_best_addition(gains, addable, limits, cost_exponent))


def _best_addition(
    gains: np.ndarray, addable: np.ndarray, limits: Constraints, cost_exponent: float = 0.0
) -> int:
    """Return the candidate in the mask `addable` with the highest gain / cost^`cost_exponent`."""
    least_cost = 1e-9 * limits.cost.max() or 1  # so that a cost of zero divides nothing
    divisor = np.maximum(limits.cost, least_cost) ** cost_exponent
    return int(np.where(addable, gains / divisor, -np.inf).argmax())
