"""The leading eigenvectors of H₀, as fields: what a design sees best.

The symbols are defined in the docstring of `app.models.field`.
"""

import numpy as np

from app.models.jacobian import Jacobian, Modes, whole_gram
from estimators import Factor
from estimators.sketches import Draw
from estimators.spectrum import Spectrum, decompose

_WHOLE_READINGS = 600  # up to here K is computed whole
_TOLERANCE = 1e-4  # on each eigenpair's residual, relative to its eigenvalue
_EPS = float(np.finfo(float).eps)
_ENTROPY = 0x30DE5  # fixed, so that modes depend on their problem alone
_OVERSAMPLING = 16  # columns in each Krylov block, beyond the modes asked for


def leading_modes(jacobian: Jacobian, count: int) -> Modes:
    """Return the `count` largest eigenvalues of H₀, and the field that belongs to each.

    There are fewer if H₀ has fewer nonzero eigenvalues. For Ku = λu the field is C FᵀDᵀ u / √λ,
    with the sign that makes its peak positive.
    """
    G = jacobian.factor
    if G.shape[0] <= max(_WHOLE_READINGS, 4 * count + 2 * _OVERSAMPLING):
        spectrum, u = decompose(whole_gram(G), _EPS)
    else:
        spectrum, u = _block_krylov(G, count)
    values = spectrum.values[: min(count, np.count_nonzero(spectrum.values))]
    if not len(values):
        return Modes(values, np.empty((0, 0)))
    fields = jacobian.fields_of(u[:, : len(values)] / values**0.5)
    peaks = fields[np.abs(fields).argmax(axis=0), np.arange(len(values))]
    return Modes(values, fields * np.sign(peaks))


def _block_krylov(G: Factor, count: int) -> tuple[Spectrum, np.ndarray]:
    """Return the Ritz values of K = GGᵀ and its leading `count` Ritz vectors, once those converge.

    The orthonormal basis Z grows by one block at a time, up to the whole space at the most.
    """
    m = G.shape[0]
    block = G._sample(Draw(_ENTROPY, range(count + _OVERSAMPLING)))
    Z = KZ = np.empty((m, 0))
    while True:
        basis, _ = np.linalg.qr(np.hstack([Z, block]))
        new_directions = basis[:, Z.shape[1] :]
        block = G._gram(new_directions)
        Z = np.hstack([Z, new_directions])
        KZ = np.hstack([KZ, block])
        spectrum, y = decompose(Z.T @ KZ, _EPS)
        u = Z @ y[:, :count]
        values = spectrum.values[:count]
        residuals = np.linalg.norm(KZ @ y[:, :count] - u * values, axis=0)
        if Z.shape[1] == m or (residuals <= _TOLERANCE * values + 10 * spectrum.noise).all():
            return spectrum, u
