"""Turn a user's linear model into the coordinates of a bank, where prior and noise are white."""

import numpy as np

from estimators.arguments import real_array, whole_number
from estimators.operators import LinearMap
from estimators.spectrum import Spectrum, decompose

_MAX_DENSE_ORDER = 1000  # an operator up to this order is formed, and so checked whole


def whitened(
    forward: object, prior: object, noise: object, weight: object, readings: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `factor` and the `weight` of a bank, for the arguments of `Bank.from_model`.

    With the forward map F, the prior C = RRᵀ and the noise σ, G = F R / σ maps white noise to the
    scaled readings. The bank's coordinates are G's right singular vectors. Arguments that do not
    fit together raise `ValueError`.
    """
    F = _forward_array(forward)
    if readings is None:
        readings = getattr(forward, "readings_per_sensor", None)
    C = LinearMap(prior, "prior")
    if F.ndim != 3 or not F.size or C.shape != (F.shape[2],) * 2:
        shape = F[:, 0].shape if F.shape[1:2] == (1,) else F.shape
        raise ValueError(f"forward {shape} and prior {C.shape} do not fit together")
    W = None if weight is None else LinearMap(weight, "weight")
    if W and W.shape != C.shape:
        raise ValueError(f"weight {W.shape} must be shaped as prior {C.shape}")
    if readings is not None:
        F = _grouped(F, whole_number("readings", readings, least=1))
    sigma = _noise_by_reading(noise, F, by_row=readings is not None)
    rows = F.reshape(-1, F.shape[2])
    prior_root = _square_root(C, rows)
    with np.errstate(over="ignore", invalid="ignore"):
        G = (F / sigma[:, :, None]).reshape(rows.shape) @ prior_root
    G = real_array("signal over noise", G)
    left, singular_values, right = np.linalg.svd(G, full_matrices=False)
    factor = (left * singular_values).reshape(*F.shape[:2], -1)
    modes = right @ prior_root.T  # a row for each coordinate: what it adds to the unknown
    if W:
        modes = modes @ _square_root(W, modes)
    return factor, modes @ modes.T


def _forward_array(forward: object) -> np.ndarray:
    """Return the forward map as a dense array by candidate, reading and unknown."""
    if isinstance(forward, list | tuple) and any(
        hasattr(item, mark) for item in forward for mark in ("nnz", "matvec", "mult")
    ):
        forward = [LinearMap(item, "forward").dense() for item in forward]
    A = LinearMap(forward, "forward")
    if A.array is None and (len(A.shape) != 2 or 0 in A.shape):
        raise ValueError(f"forward must be a matrix with entries, not of shape {A.shape}")
    F = real_array("forward", A.dense(), booleans=True)
    return F[:, None] if F.ndim == 2 else F


def _grouped(F: np.ndarray, readings: int) -> np.ndarray:
    """Return the forward array with so many consecutive rows for each candidate."""
    if F.shape[1] not in (1, readings):
        raise ValueError(f"readings is {readings}, but forward has {F.shape[1]} for each candidate")
    rows = F.shape[0] * F.shape[1]
    if rows % readings:
        raise ValueError(f"forward has {rows} rows, which is no multiple of readings={readings}")
    return F.reshape(-1, readings, F.shape[2])


def _noise_by_reading(noise: object, F: np.ndarray, by_row: bool) -> np.ndarray:
    """Return the noise in a shape that broadcasts to F's candidates and readings.

    It is one number, or one for each candidate, or if `by_row` is set one for each row.
    """
    candidates, readings, _ = F.shape
    sigma = real_array("noise", noise)
    if (sigma > 0).all():
        if sigma.shape in ((), (candidates,)):
            return sigma.reshape(-1, 1)
        if by_row and sigma.shape == (candidates * readings,):
            return sigma.reshape(candidates, readings)
    choices = "one number, or one for each candidate" + (" or each row" if by_row else "")
    raise ValueError(f"noise must be positive: {choices}")


def _square_root(A: LinearMap, rows: np.ndarray) -> np.ndarray:
    """Return R such that RRᵀ acts as A does, at least on the span of these `rows`."""
    if A.array is not None or A.shape[0] <= _MAX_DENSE_ORDER:
        return _dense_root(A)
    return _nystrom_root(A, np.linalg.qr(rows.T).Q)


def _dense_root(A: LinearMap) -> np.ndarray:
    """Return R with RRᵀ = A."""
    matrix = real_array(A.name, A.dense(), booleans=True)
    _, eigenvectors = _checked_eigenpairs(matrix, A)
    rayleigh_quotients = ((matrix @ eigenvectors) * eigenvectors).sum(axis=0)
    return np.asarray(eigenvectors * np.maximum(0, rayleigh_quotients) ** 0.5)


def _nystrom_root(A: LinearMap, Q: np.ndarray) -> np.ndarray:
    """Return R with RRᵀQ = AQ, by Nyström's formula. Readings along Q see no more of A."""
    Y = real_array(A.name, A @ Q)
    spectrum, eigenvectors = _checked_eigenpairs(Q.T @ Y, A)
    roots = np.sqrt(np.where(spectrum.values, spectrum.values, np.inf))  # zeros drop out
    return np.asarray(Y @ eigenvectors / roots)


def _checked_eigenpairs(matrix: np.ndarray, A: LinearMap) -> tuple[Spectrum, np.ndarray]:
    """Decompose a matrix that was made from A. If it is no covariance, the error names A."""
    try:
        return decompose(matrix, A.eps)
    except ValueError as error:
        fault = "indefinite" if "indefinite" in str(error) else "not symmetric"
        raise ValueError(
            f"{A.name} must be symmetric and positive semi-definite, but is {fault}"
        ) from None
