"""Optimal experimental design for any linear model with a Gaussian prior and Gaussian noise.

A `Bank` holds the candidate sensors, and `optimize` chooses among them. Inside:

- The problem: `bank` (built by `whitening` or `compression`), `criteria` and `constraints`, with
  `scenarios`, `risk` and `correlated` noise.
- The search: `search` maximises an `objective`, with the updates of `exchange`. `enumeration`
  serves small problems.
- Weights in place of a subset: `relaxation`, and the ℓ₁ search in `reweighted`.
- The proof: `upper_bound` takes the lower of `relaxation_bound` and `logdet_bound`, and
  `risk_bound` extends it to the worst case and CVaR.
- Detection: `coverage` searches, and `lagrangian` bounds.
"""

from oed.bank import Bank
from oed.constraints import Infeasible
from oed.placement import Placement, optimize
from oed.relaxation import relaxed

__all__ = ["Bank", "Infeasible", "Placement", "optimize", "relaxed"]
