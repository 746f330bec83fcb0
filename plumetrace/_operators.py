"""The Fisher information of anyone's linear model."""

from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from app.api.linear_fisher import fisher_of


def fisher(forward: object, prior_factor: object, noise: ArrayLike = 1.0) -> LinearOperator:
    """Return the information matrix H₀ = GᵀG of your own linear model, with G = F S / σ.

    F and S may each be an array, a sparse matrix, a PETSc `Mat`, or an operator with `matvec` and
    `rmatvec`. They are only multiplied, and never formed as arrays.

    Both must number the unknowns alike. A model's `prior_factor` has the order of its `points`, and
    a matrix that DOLFINx assembled has another. `Model.vector` converts between them.

    Args:
        forward: The m × n map F from the unknown to the readings.
        prior_factor: The n × k factor S, where SSᵀ is the unknown's prior covariance.
        noise: The readings' standard deviation σ, as one number or as m numbers. It may also be
            their m × m covariance matrix.

    Returns:
        A k × k operator. `trace_logdet` recognises it, and works with its factor G.

    Raises:
        InputError: For bad input.
    """
    return fisher_of(forward, prior_factor, noise)
