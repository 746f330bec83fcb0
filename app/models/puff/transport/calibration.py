"""Choose the Laguerre series' shift and length for a problem, and check them.

Too short a series gives a wrong answer with no sign of it. So we sweep a few draws from the prior
well past the length under test, and compare the truncations at the sensors. The mean square of
their difference estimates ‖δG‖², the squared Frobenius norm of the error in G, and to first order

    |δ trace| / trace ≤ 2 ‖δG‖ / ‖G‖,      |δ logdet| / logdet ≤ 2 ‖δG‖ / √logdet.

The draws have a fixed seed, so the operator does not depend on the run's seed or its ranks.
"""

from collections.abc import Callable
from functools import partial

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


def converged_stages(
    record: Recorder, times: np.ndarray, scale: np.ndarray, scheduled: bool = False
) -> list[Stage]:
    """Return series that give the readings at `times` to within `TOLERANCE`.

    `scale` weights the readings, by sensor and time. Times that lie far apart get separate stages.
    If `scheduled`, each sensor is read only at its own one of the `times`, and `scale` is a column.
    Raises `InputError` if no series converges.
    """
    groups = []
    unserved = np.argsort(times)
    while len(unserved):
        latest = times[unserved[-1]]
        served = (times[unserved] >= latest / _SPAN) | (times[unserved] == 0)
        groups.append(unserved[served])
        unserved = unserved[~served]
    tolerance = TOLERANCE / len(groups)
    return [_converged_stage(record, times, scale, scheduled, group, tolerance) for group in groups]


def _converged_stage(
    record: Recorder,
    times: np.ndarray,
    scale: np.ndarray,
    scheduled: bool,
    group: np.ndarray,
    tolerance: float,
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
        if scheduled:
            read = partial(_read_at_own_times, record(shift, terms)[:, group], scale[group])
        else:
            read = partial(_read_at_all_times, record(shift, terms), scale[:, group])
        enough = _shortest_truncation(read, weights, longest, tolerance)
        if enough:
            return Stage(shift, 2 * shift, -1.0, group, tapered(weights, enough))
    raise InputError(
        f"the time integration does not converge to {TOLERANCE:g} by time {last:g} within "
        f"{longest:,} solves. The mesh is probably too coarse for this κ: raise --kappa, "
        "refine the mesh, or use earlier times."
    )


def _read_at_all_times(records: np.ndarray, scale: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum the series for each time and sensor. Return the scaled readings, by reading and draw."""
    values = np.tensordot(weights, records[: len(weights)], (0, 0))
    return np.asarray(values * scale.T[..., None]).reshape(-1, records.shape[2])


def _read_at_own_times(records: np.ndarray, scale: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The same for sensors that each have their own column of the `weights`."""
    return np.asarray(np.einsum("js,jsd->sd", weights, records[: len(weights)]) * scale)


def _shortest_truncation(
    read: Callable[[np.ndarray], np.ndarray], weights: np.ndarray, longest: int, tolerance: float
) -> int | None:
    """Return the shortest truncation that is accurate, as are all the longer ones tried.

    `weights` are the series' c_j(t), and `read` gives the draws' readings for a truncation of them.
    Returns None if even `longest` terms are too few.
    """

    def sample(terms: int) -> np.ndarray:
        readings = read(tapered(weights, terms))
        return np.asarray(readings / readings.shape[1] ** 0.5)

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
