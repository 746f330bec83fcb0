"""Choose the Laguerre series' shift and length for a problem, and check them.

Too short a series gives a wrong answer with no sign of it. So we sweep a few draws from the prior
well past the length under test, and compare the truncations at the sensors. The mean square of
their difference estimates ‖δG‖², the squared Frobenius norm of the error in G, and to first order

    |δ trace| / trace ≤ 2 ‖δG‖ / ‖G‖,      |δ logdet| / logdet ≤ 2 ‖δG‖ / √logdet.

The draws have a fixed seed, so the operator does not depend on the run's seed or its ranks.
"""

from collections.abc import Callable

import numpy as np

from app.errors import InputError
from app.models.puff.transport.schemes import Stage, laguerre_weights, tapered
from estimators.sketches import Draw

TOLERANCE = 1e-4  # on the relative error of both criteria
DRAWS = Draw(entropy=0x5E71E5, columns=range(8))
_SAFETY = 2  # for the scatter of eight draws, and for what lies beyond the longer truncation
_ROUNDING = 1e-12  # below this, relative to ‖G‖, more terms cannot help
_REACHES = 48 * 2 ** np.arange(9)  # s × (the last time). Faster modes need a larger shift.
_TERMS_PER_REACH = 2.25  # the longest truncation tried, over the reach
_SPAN = 200  # the largest ratio of times that one sweep serves
_OVERSHOOT = 1.5  # the length of the reference, relative to the longest truncation tried

# (shift, terms) -> B Rʲ θ for j < terms and the draws θ, with axes (j, sensor, draw)
Recorder = Callable[[float, int], np.ndarray]


def converged_stages(record: Recorder, times: np.ndarray, scale: np.ndarray) -> list[Stage]:
    """Return series that give the readings at `times` to within `TOLERANCE`.

    `scale` weights the readings, by sensor and time. Times that lie far apart get separate stages.
    Raises `InputError` if no series converges.
    """
    groups = []
    unserved = np.argsort(times)
    while len(unserved):
        latest = times[unserved[-1]]
        served = (times[unserved] >= latest / _SPAN) | (times[unserved] == 0)
        groups.append(unserved[served])
        unserved = unserved[~served]
    return [
        _converged_stage(record, times, scale, group, TOLERANCE / len(groups)) for group in groups
    ]


def _converged_stage(
    record: Recorder, times: np.ndarray, scale: np.ndarray, group: np.ndarray, tolerance: float
) -> Stage:
    """Return the first series that converges at `times[group]`, trying ever larger shifts."""
    last = times[group].max()
    if last == 0:
        return Stage(1.0, 2.0, -1.0, group, np.ones((1, len(group))))
    for reach in _REACHES:
        shift = float(reach / last)
        longest = int(_TERMS_PER_REACH * reach)
        terms = int(_OVERSHOOT * longest)
        weights = laguerre_weights(shift, times[group], terms)
        enough = _shortest_truncation(
            record(shift, terms), weights, scale[:, group], longest, tolerance
        )
        if enough:
            return Stage(shift, 2 * shift, -1.0, group, tapered(weights, enough))
    raise InputError(
        f"the time integration does not converge to {TOLERANCE:g} by time {last:g} within "
        f"{longest:,} solves. The mesh is probably too coarse for this κ: raise --kappa, "
        "refine the mesh, or use earlier times."
    )


def _shortest_truncation(
    records: np.ndarray, weights: np.ndarray, scale: np.ndarray, longest: int, tolerance: float
) -> int | None:
    """Return the shortest truncation that is accurate, as are all the longer ones tried.

    `records` come from a `Recorder`, and `weights` are the series' c_j(t). Returns None if even
    `longest` terms are too few.
    """
    draws = records.shape[2]

    def sample(terms: int) -> np.ndarray:
        values = np.tensordot(tapered(weights, terms), records[:terms], (0, 0))
        return np.asarray(values * scale.T[..., None]).reshape(-1, draws) / draws**0.5

    with np.errstate(over="ignore", invalid="ignore"):  # an unstable mode may have overflowed
        reference = sample(len(weights))
        norm = np.linalg.norm(reference)
    if not np.isfinite(norm):
        return None
    # By Jensen's inequality the draws' own logdet tends to be too low, which is the safe side.
    logdet = np.log1p(np.linalg.svd(reference, compute_uv=False) ** 2).sum()
    allowed = max(tolerance / (2 * _SAFETY) * min(norm, logdet**0.5), _ROUNDING * norm)
    enough = None
    for terms in range(longest, 0, -max(2, longest // 50)):
        if np.linalg.norm(sample(terms) - reference) > allowed:
            break
        enough = terms
    return enough
