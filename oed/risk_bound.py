"""An upper bound on the worst case or the CVaR of a criterion over scenarios.

A risk measure is the lowest mean under any probabilities q in its envelope. So a bound on the mean
under one such q bounds the risk measure too, whichever q it is. The best q makes the best subset's
mean lowest, and is sought by cutting planes (Kelley 1960).
"""

import numpy as np
from scipy.optimize import linprog

from oed.objective import Objective, RiskObjective
from oed.polytope import Polytope
from oed.risk import Risk
from oed.search import exchanged, greedy_starts
from oed.upper_bound import upper_bound

_MAX_CUTS = 20
_TOLERANCE = 1e-3  # relative: the search for q stops once no q can be better by more than this


def risk_bound(
    objective: RiskObjective, mean: Objective, polytope: Polytope, chosen: list[int]
) -> float:
    """Return a value of the objective that no subset within the polytope exceeds.

    `mean` holds the same scenarios' banks, and `chosen` is a good subset.
    """
    probabilities = _hardest_probabilities(objective, polytope, chosen)
    scenarios = [(q, bank) for q, bank in zip(probabilities, mean.banks, strict=True) if q > 0]
    return upper_bound(Objective(scenarios, mean.criterion), polytope)


def _hardest_probabilities(
    objective: RiskObjective, polytope: Polytope, chosen: list[int]
) -> np.ndarray:
    """Return probabilities in the envelope under which no subset that is found has a high mean."""
    caps = objective.risk.caps(objective.probabilities)
    known_values = [objective.scenario_values(chosen)]  # a row for each subset
    q = objective.risk.weights(known_values[0], objective.probabilities)
    best_q = q
    lowest_mean = np.inf
    for _ in range(_MAX_CUTS):
        used = np.flatnonzero(q).tolist()
        mean = RiskObjective([objective.members[s] for s in used], q[used], Risk())
        start = max([chosen, *greedy_starts(mean, polytope.limits)], key=mean.value)
        known_values.append(objective.scenario_values(exchanged(mean, polytope.limits, start)))
        highest_mean = (np.array(known_values) @ q).max()
        if highest_mean < lowest_mean:
            best_q = q
            lowest_mean = highest_mean
        q = _minimax_probabilities(np.array(known_values), caps)
        if (np.array(known_values) @ q).max() >= (1 - _TOLERANCE) * lowest_mean:
            break
    return best_q


def _minimax_probabilities(values: np.ndarray, caps: np.ndarray) -> np.ndarray:
    """Return the probabilities q ≤ `caps` that make the highest entry of `values` @ q lowest."""
    subsets, scenarios = values.shape
    # The unknowns are q, and then a ceiling on all the means.
    solution = linprog(
        np.append(np.zeros(scenarios), 1),
        A_ub=np.column_stack([values / (values.max() or 1), -np.ones(subsets)]),
        b_ub=np.zeros(subsets),
        A_eq=[np.append(np.ones(scenarios), 0)],
        b_eq=[1],
        bounds=[*((0, cap) for cap in caps), (None, None)],
    )
    q = np.clip(solution.x[:-1], 0, caps) if solution.status == 0 else caps

    # The proof needs q in the envelope exactly, and not just within the solver's tolerance.
    q = q / max(1, q.sum())
    shortfall = 1 - q.sum()
    room = caps - q
    if shortfall > 1e-14 and room.any():
        q += room * shortfall / room.sum()
    return np.asarray(q)
