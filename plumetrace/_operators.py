"""The Fisher information of anyone's linear model."""

from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from app.api.own_fisher import fisher_of


def fisher(forward: object, prior_factor: object, noise: ArrayLike = 1.0) -> LinearOperator:
    """H₀ = GᵀG with G = F S / σ, as a k × k operator on the prior's white noise.

    `forward`, F, is m × n and maps the unknown to the readings. `prior_factor`, S, is n × k, and
    SSᵀ is the unknown's covariance. Each is an array, a sparse matrix, a PETSc `Mat`, or an
    operator with `matvec` and `rmatvec`; neither is ever formed. `noise`, σ, is the readings'
    standard deviation: one number, or m of them.

    `trace_logdet` takes the result by its factor G. Bad input raises `InputError`.
    """
    return fisher_of(forward, prior_factor, noise)
