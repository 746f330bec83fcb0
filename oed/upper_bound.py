"""The proven upper bound on a criterion over all allowed subsets.

It is the lower of two. `relaxation_bound` proves one for every criterion, and `logdet_bound`
another for logdet. The bound on detection is proven in `lagrangian` and `coverage`.
"""

from itertools import islice

from oed.logdet_bound import logdet_bound
from oed.objective import Objective
from oed.polytope import Polytope
from oed.relaxation_bound import ROUNDING_MARGIN, relaxation_bounds

# Heuristic: the relaxation's later rounds do not lower the first one's bound to this share.
_OUT_OF_REACH = 0.9


def upper_bound(objective: Objective, polytope: Polytope) -> float:
    """Return a value of the objective that no subset within the polytope exceeds.

    For logdet and trace it allows for what the banks' compression dropped.
    """
    relaxations = relaxation_bounds(objective, polytope)
    bound = min(islice(relaxations, 2))  # at even weights, and after the first round
    if objective.criterion == "logdet":
        second_bound = logdet_bound(objective, polytope, objective.compression_losses(), bound)
        second_bound += ROUNDING_MARGIN * max(1, second_bound)
        if second_bound < _OUT_OF_REACH * bound:
            return second_bound
        bound = min(bound, second_bound)
    return min([bound, *relaxations])
