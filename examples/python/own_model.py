"""Your own forward map and prior: 200 blurred readings of a random walk with 100,000 steps."""

import numpy as np
from scipy.sparse import eye_array, kron
from scipy.sparse.linalg import LinearOperator

import plumetrace

n, m = 100_000, 200
F = kron(eye_array(m), np.full((1, n // m), m / n))  # each reading is the mean of 500 steps
S = LinearOperator(  # a running sum, so that SSᵀ is the covariance of Brownian motion
    (n, n),
    matvec=lambda white: np.cumsum(white) / n**0.5,
    rmatvec=lambda x: np.cumsum(x[::-1])[::-1] / n**0.5,
)

H0 = plumetrace.fisher(F, S, noise=0.5)
estimate = plumetrace.trace_logdet(H0, rank=40, rng=0)
print("logdet(I + H₀) lies between {:.2f} and {:.2f}".format(*estimate.logdet_interval))
