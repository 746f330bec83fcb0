"""The posterior of the release, given readings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from app.errors import Warn
from app.inputs.readings import Readings
from app.model import tasks
from app.model.model import Model
from app.model.operator import ObservationFactor
from app.model.variance import prior_variance
from app.runtime.cache import Cache
from estimators.sketches import Draw
from oed.design import Design
from oed.posterior import Posterior

WHOLE_READINGS = 1800  # up to here K is computed whole, and beyond it is sketched


@dataclass(frozen=True)
class Inference:
    """Fields are given at the mesh's nodes."""

    mean: np.ndarray
    deviation: np.ndarray
    prior_deviation: np.ndarray
    samples: np.ndarray  # a column each
    amount: float
    amount_std: float
    within: tuple[float, float] | None  # both for the site's region, if it has one
    prior_trace: float
    posterior_trace: float
    divergence: float
    fitted: np.ndarray  # by sensor and time, like the readings
    residuals: np.ndarray  # the same, in units of the noise
    suspects: list[int]  # sensors that do not fit, the worst first


def infer(
    model: Model,
    design: Design,
    readings: Readings,
    samples: int,
    seed: int,
    cache: Cache,
    warn: Warn,
) -> Inference:
    site, taken, scale = model.site, readings.taken, readings.scale
    sensors, level = site.sensors(design.points), site.problem.prior_mean or 0.0
    variance, trace = prior_variance(model, cache)
    shares: list[Any] = [1.0] if site.region is None else [1.0, site.region]
    areas = np.column_stack([site.mesh.integrals(share) for share in shares])
    with model.factor(sensors, scale, model.stages(sensors, readings.times, scale)) as G:
        whole = G.shape[0] <= WHOLE_READINGS
        posterior = Posterior.from_gram(G.gram()) if whole else Posterior.from_sketch(G)
        (expected,) = G.deal(tasks.observe_constant, 1, lambda part: (level,))
        d = (readings.values * scale)[taken] - expected[:, 0]
        (update,) = G.deal(tasks.fields, 1, lambda part: (posterior.mean(d)[:, None],))
        mean, reduction = level + update[:, 0], posterior.reduction()
        parts = G.deal(tasks.spread, reduction.shape[1], lambda part: (areas, reduction[:, part]))
        removed, trace_removed, amount_removed = (sum(p[k] for p in parts) for k in range(3))
        (amount_variance,) = G.deal(tasks.variances, 1, lambda part: (areas,))
        drawn = mean[:, None] + _scatter(G, posterior, samples, seed, len(mean))
    if posterior.missed > 1e-3:
        warn(
            f"signals of up to {posterior.missed**0.5:.2g} times the noise are lost to rounding or "
            "compression, so small deviations are unreliable; is the noise really so small?"
        )
    residuals = np.zeros(scale.shape)
    residuals[taken] = d - posterior.fitted(d)
    amounts = (mean @ areas).tolist()
    stds = np.sqrt(np.maximum(amount_variance - amount_removed, 0)).tolist()
    return Inference(
        mean=mean,
        deviation=np.sqrt(np.maximum(variance - removed, 0)),
        prior_deviation=np.sqrt(variance),
        samples=drawn,
        amount=amounts[0],
        amount_std=stds[0],
        within=None if site.region is None else (amounts[1], stds[1]),
        prior_trace=trace,
        posterior_trace=max(trace - trace_removed, 0.0),
        divergence=posterior.divergence(d),
        fitted=readings.values - residuals / np.where(taken, scale, 1),
        residuals=residuals,
        suspects=_suspects(posterior, d, np.nonzero(taken)[0]),
    )


def _scatter(
    G: ObservationFactor, posterior: Posterior, count: int, seed: int, nodes: int
) -> np.ndarray:
    """A draw from the prior, less what its own noisy readings would reveal, has the posterior's
    covariance."""
    if not count:
        return np.empty((nodes, 0))
    draw = Draw(seed, range(count))
    noise = Draw(seed + 2**64, range(count)).block(range(G.shape[0]))
    revealed = posterior.mean(G._sample(draw) + noise)
    return np.hstack(G.deal(tasks.errors, count, lambda part: (draw[part], revealed[:, part])))


def _suspects(posterior: Posterior, d: np.ndarray, sensor: np.ndarray) -> list[int]:
    """A faulty sensor pulls the fit towards itself and so spoils its neighbours' residuals too.

    So they are ranked by how badly the other sensors predict them. The limits are a heuristic: a
    release sharper than the prior expects leaves a residual of 4 or 5 with no sensor at fault.
    """
    residual, surprise = d - posterior.fitted(d), {}
    allowance = 0 if np.mean(residual**2) > 2**2 else 3
    for k in np.unique(sensor):
        rows = np.flatnonzero(sensor == k)
        size = np.abs(residual[rows])
        if np.mean(size**2) ** 0.5 > 2 + allowance / len(rows) ** 0.5 or size.max() > 6:
            surprise[int(k)] = posterior.surprise(d, rows)
    return sorted(surprise, key=lambda k: -surprise[k])
