"""The leading eigenvectors of H₀, as releases: what a design sees best."""

import numpy as np

from app.models.jacobian import Modes
from app.models.puff import tasks
from app.models.puff.fisher import ObservationFactor
from estimators.sketches import Draw
from estimators.spectrum import decompose

_WHOLE_READINGS = 600  # up to here K is computed whole
_TOLERANCE = 1e-4  # on each eigenpair's residual, relative to its eigenvalue
_ENTROPY = 0x30DE5  # fixed, so that modes depend on their problem alone


def leading_modes(G: ObservationFactor, count: int) -> Modes:
    """Fewer if H₀ has fewer nonzero eigenvalues. For Ku = λu, Sv = C FᵀDᵀ u / √λ."""
    m, eps = G.shape[0], float(np.finfo(float).eps)
    if m <= max(_WHOLE_READINGS, 4 * count + 32):
        spectrum, u = decompose(G.gram(), eps)
    else:  # a block Krylov method, which ends with the whole space at the latest
        new = G._sample(Draw(_ENTROPY, range(count + 16)))
        Z = KZ = np.empty((m, 0))
        while True:
            new = np.linalg.qr(np.hstack([Z, new]))[0][:, Z.shape[1] :]
            Z, KZ = np.hstack([Z, new]), np.hstack([KZ, new := G._gram(new)])
            spectrum, y = decompose(Z.T @ KZ, eps)
            u, values = Z @ y[:, :count], spectrum.values[:count]
            residuals = np.linalg.norm(KZ @ y[:, :count] - u * values, axis=0)
            if Z.shape[1] == m or (residuals <= _TOLERANCE * values + 10 * spectrum.noise).all():
                break
    values = spectrum.values[: min(count, np.count_nonzero(spectrum.values))]
    if not len(values):
        return Modes(values, np.empty((0, 0)))
    fields = G.apply(tasks.fields, u[:, : len(values)] / values**0.5)
    peaks = fields[np.abs(fields).argmax(axis=0), np.arange(len(values))]
    return Modes(values, fields * np.sign(peaks))
