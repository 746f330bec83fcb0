"""The best of all allowed subsets, for problems that have few enough to try them all."""

from collections.abc import Iterator
from math import comb

import numpy as np

from oed.constraints import Constraints
from oed.objective import SetFunction

_MAX_CALLS = 3000  # of `moves`, which is about what the default restarts take
_MAX_OPERATIONS = 1.2e11  # as `operation_count` counts them


def can_enumerate(objective: SetFunction, limits: Constraints) -> bool:
    """Tell whether `best_of_all` is about as quick as a local search with restarts."""
    free = int(limits.free.sum())
    new_sensors = limits.most - len(limits.keep)
    if new_sensors < 1:
        return False
    calls = comb(free, new_sensors - 1)
    if limits.count is None and calls <= _MAX_CALLS:
        calls = sum(comb(free, size) for size in range(new_sensors))
    return calls <= min(_MAX_CALLS, _MAX_OPERATIONS / objective.operation_count(limits.most))


def best_of_all(objective: SetFunction, limits: Constraints) -> list[int] | None:
    """Return the best allowed subset that adds to the kept sensors, or None if there is none."""
    best = None
    best_value = -np.inf
    for subset, last_choices in _all_but_the_last(limits):
        gains = objective.moves(subset, swaps=False).add
        completed = [*subset, int(last_choices[gains[last_choices].argmax()])]
        value = objective.value(completed)
        if value > best_value:
            best = completed
            best_value = value
    return best


def _all_but_the_last(limits: Constraints) -> Iterator[tuple[list[int], np.ndarray]]:
    """Yield the subsets that one more sensor completes, each with the candidates for that sensor.

    Sensors are added in increasing order, so that every allowed subset arises once.
    """
    pending = [(list(limits.keep), 0)]
    while pending:
        subset, first_candidate = pending.pop()
        choices = np.flatnonzero(limits.additions(subset))
        choices = choices[choices >= first_candidate]
        still_needed = 1 if limits.count is None else limits.count - len(subset)
        if len(choices) < still_needed:
            continue
        if still_needed == 1:
            yield subset, choices
        if len(subset) + 1 < limits.most:
            with_enough_after = choices[: len(choices) - still_needed + 1]
            pending.extend(([*subset, int(j)], j + 1) for j in with_enough_after)
