"""Find a good subset: greedy choice, exchanges, and restarts from shaken copies of the best."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oed.constraints import Constraints
from oed.moves import Judge

_WORK = 1.2e11  # operations, as `Judge.cost` counts them, that the default restarts may take
_MAX_RESTARTS = 400
_MOVES_PER_RESTART = 8  # typical


def greedy(objective: Judge, limits: Constraints, thrift: float = 0.0) -> list[int]:
    """Add the best candidate until none fits, judged by gain / cost^thrift. It may fall short."""
    gains, chosen = objective.gainer(), list(limits.keep)
    while (open_ := limits.additions(chosen)).any():
        chosen.append(_best(gains(chosen), open_, limits, thrift))
    return chosen


def exchanged(
    objective: Judge,
    limits: Constraints,
    chosen: list[int],
    seen: set[frozenset[int]] | None = None,
) -> list[int]:
    """Make the best addition or exchange until none helps, or until a subset was `seen` before."""
    chosen, seen = list(chosen), set() if seen is None else seen
    while frozenset(chosen) not in seen:
        seen.add(frozenset(chosen))
        moves = objective.moves(chosen)
        gains = np.where(limits.swaps(chosen), moves.swap, 0)
        if (open_ := limits.additions(chosen)).any():
            chosen.append(_best(moves.add, open_, limits, 0))
        elif gains.max() > 1e-9 * moves.loss.max():
            i, j = divmod(int(gains.argmax()), gains.shape[1])
            chosen[i] = j
    return chosen


def search(
    objective: Judge,
    limits: Constraints,
    rng: np.random.Generator,
    restarts: int | None,
    fallback: Callable[[], list[int]],
) -> list[int]:
    """The best subset found. `fallback` gives a feasible one if greedy choices give none."""
    thrifts = (0.0, 1.0) if np.isfinite(limits.budget) else (0.0,)
    starts = [c for thrift in thrifts if limits.complete(c := greedy(objective, limits, thrift))]
    seen: set[frozenset[int]] = set()
    best = max(
        (exchanged(objective, limits, c, seen) for c in starts or [fallback()]), key=objective.value
    )
    if restarts is None:
        restarts = min(_MAX_RESTARTS, int(_WORK / _MOVES_PER_RESTART / objective.cost(len(best))))
    current, now = best, (record := objective.value(best))
    for turn in range(restarts if len(best) > len(limits.keep) else 0):
        trial = _shaken(objective, limits, current, rng)
        if limits.complete(trial):
            value = objective.value(trial := exchanged(objective, limits, trial, seen))
            if value > record:
                best, record = trial, value
            # Heuristic, as in annealing: accept a slightly worse subset, less so as time goes on.
            margin = 0.03 * objective.moves(trial, swaps=False).loss.min() * (1 - turn / restarts)
            if value > now - margin * rng.exponential():
                current, now = trial, value
    return sorted(best)


def by_count(
    objective: Judge, limits: Constraints, chosen: list[int], most: int
) -> dict[int, float]:
    """Values for other numbers of sensors, grown or shrunk from `chosen` with exchanges only.

    Beyond `chosen` the budget is lifted. The counts stop at `most`, or where no more fit.
    """
    values = {len(chosen): objective.value(chosen)}
    polish = objective.cost(most) * most * 4 < _WORK
    for step, rules in ((-1, limits), (1, replace(limits, budget=np.inf))):
        current = list(chosen)
        while max(1, len(limits.keep)) <= len(current) + step <= most:
            rules = replace(rules, count=len(current) + step)
            moves = objective.moves(current, swaps=False)
            if step < 0:
                current.pop(
                    int(np.where(np.isin(current, rules.keep), np.inf, moves.loss).argmin())
                )
            elif (open_ := rules.additions(current)).any():
                current.append(_best(moves.add, open_, rules, 0))
            else:
                break
            current = exchanged(objective, rules, current) if polish else current
            values[len(current)] = objective.value(current)
    return dict(sorted(values.items()))


def random_subset(limits: Constraints, rng: np.random.Generator) -> list[int]:
    """Add random candidates until none fits. It may fall short."""
    chosen = list(limits.keep)
    while (open_ := limits.additions(chosen)).any():
        chosen.append(int(rng.choice(np.flatnonzero(open_))))
    return chosen


def _shaken(
    objective: Judge, limits: Constraints, chosen: list[int], rng: np.random.Generator
) -> list[int]:
    """Drop a few sensors, force in a random candidate or two, and fill up greedily."""
    movable = [i for i in chosen if i not in limits.keep]
    dropped = rng.permutation(movable)[: 1 + rng.geometric(0.3)]
    trial = [i for i in chosen if i not in dropped]
    forced, thrift = rng.geometric(0.5), rng.uniform(0, 1.5) * np.isfinite(limits.budget)
    while (open_ := limits.additions(trial)).any():
        if (forced := forced - 1) >= 0:
            trial.append(int(rng.choice(np.flatnonzero(open_))))
        else:
            trial.append(_best(objective.moves(trial, swaps=False).add, open_, limits, thrift))
    return trial


def _best(gains: np.ndarray, open_: np.ndarray, limits: Constraints, thrift: float) -> int:
    price = np.maximum(limits.cost, 1e-9 * limits.cost.max() or 1) ** thrift
    return int(np.where(open_, gains / price, -np.inf).argmax())
