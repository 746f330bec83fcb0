"""Randomized estimates of trace(A) and logdet(I + A) for a positive semi-definite operator A.

The method is that of Saibaba, Alexanderian and Ipsen, "Randomized matrix-free trace and
log-determinant estimators". Only the names in `__all__` are public.
"""

from estimators import bounds
from estimators.estimate import trace_logdet
from estimators.operators import Factor
from estimators.result import Estimate
from estimators.stochastic import Approximation, hutchinson, hutchpp, lanczos_logdet, xnystrace

__all__ = [
    "Approximation",
    "Estimate",
    "Factor",
    "bounds",
    "hutchinson",
    "hutchpp",
    "lanczos_logdet",
    "trace_logdet",
    "xnystrace",
]
