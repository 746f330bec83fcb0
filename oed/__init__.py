"""Optimal experimental design for any linear model with a Gaussian prior and Gaussian noise.

A `Bank` holds the candidate sensors, and `optimize` chooses among them. Inside:

- The problem: `bank` (built by `whitening` or `compression`), `criteria` and `constraints`.
- The search: `search` maximises an `objective`, with the updates of `exchange`.
- The proof: `upper_bound` takes the lower of `relaxation_bound` and `logdet_bound`.
- Detection: `coverage` searches, and `lagrangian` bounds.
"""

from oed.bank import Bank
from oed.constraints import Infeasible
from oed.placement import Placement, optimize

__all__ = ["Bank", "Infeasible", "Placement", "optimize"]
