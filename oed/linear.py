"""A user's linear model, in the coordinates of a bank."""

import numpy as np

from estimators.arguments import real_array
from estimators.operators import LinearMap
from estimators.spectrum import Spectrum, decompose

_DENSE = 1000  # an operator up to this order is formed, and so checked in every direction


def whitened(
    forward: object, prior: object, noise: object, weight: object
) -> tuple[np.ndarray, np.ndarray]:
    """The `factor` and the `weight` of `Bank.from_model`."""
    F, C = _rows(forward), LinearMap(prior, "prior")
    if F.ndim != 3 or not F.size or C.shape != (F.shape[2],) * 2:
        shape = F[:, 0].shape if F.shape[1:2] == (1,) else F.shape
        raise ValueError(f"forward {shape} and prior {C.shape} do not fit together")
    W = None if weight is None else LinearMap(weight, "weight")
    if W and W.shape != C.shape:
        raise ValueError(f"weight {W.shape} must be shaped as prior {C.shape}")
    sigma = real_array("noise", noise)
    if sigma.shape not in ((), (len(F),)) or not (sigma > 0).all():
        raise ValueError("noise must be positive: one number, or one for each candidate")
    rows = F.reshape(-1, F.shape[2])
    root = _root(C) if _formed(C) else _root_along(C, np.linalg.qr(rows.T)[0])
    with np.errstate(over="ignore", invalid="ignore"):
        G = (F / sigma.reshape(-1, 1, 1)).reshape(rows.shape) @ root
    left, values, right = np.linalg.svd(real_array("signal over noise", G), full_matrices=False)
    target = right @ root.T
    if W:
        target = target @ (_root(W) if _formed(W) else _root_along(W, np.linalg.qr(target.T)[0]))
    return (left * values).reshape(*F.shape[:2], -1), target @ target.T


def _rows(forward: object) -> np.ndarray:
    """By candidate, reading and unknown."""
    if isinstance(forward, list | tuple) and any(
        hasattr(item, mark) for item in forward for mark in ("nnz", "matvec", "mult")
    ):
        forward = [LinearMap(item, "forward").dense() for item in forward]
    A = LinearMap(forward, "forward")
    if A.array is None and (len(A.shape) != 2 or 0 in A.shape):
        raise ValueError(f"forward must be a matrix with entries, not of shape {A.shape}")
    F = real_array("forward", A.dense(), booleans=True)
    return F[:, None] if F.ndim == 2 else F


def _formed(A: LinearMap) -> bool:
    return A.array is not None or A.shape[0] <= _DENSE


def _root(A: LinearMap) -> np.ndarray:
    """R with RRᵀ = A."""
    matrix = real_array(A.name, A.dense(), booleans=True)
    vectors = _decomposed(matrix, A)[1]
    return np.asarray(vectors * np.maximum(0, ((matrix @ vectors) * vectors).sum(axis=0)) ** 0.5)


def _root_along(A: LinearMap, Q: np.ndarray) -> np.ndarray:
    """R with RRᵀQ = AQ, by Nyström's formula. That is all of A that readings along Q can see."""
    Y = real_array(A.name, A @ Q)
    spectrum, vectors = _decomposed(Q.T @ Y, A)
    return np.asarray(Y @ vectors / np.sqrt(np.where(spectrum.values, spectrum.values, np.inf)))


def _decomposed(matrix: np.ndarray, A: LinearMap) -> tuple[Spectrum, np.ndarray]:
    try:
        return decompose(matrix, A.eps)
    except ValueError as error:
        fault = "indefinite" if "indefinite" in str(error) else "not symmetric"
        raise ValueError(
            f"{A.name} must be symmetric and positive semi-definite, but is {fault}"
        ) from None
