"""Optimal experimental design for any linear model with a Gaussian prior and Gaussian noise."""

from oed.bank import Bank
from oed.constraints import Infeasible
from oed.placement import Placement, optimize

__all__ = ["Bank", "Infeasible", "Placement", "optimize"]
