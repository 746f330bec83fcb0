"""The posterior of the release, given readings."""

import numpy as np

from app.errors import Warn
from app.models.puff import tasks
from app.models.puff.discretisation import Discretisation
from app.models.puff.fisher import ObservationFactor
from app.models.puff.inference import Inference
from app.models.puff.observations import sensors_at
from app.models.puff.variance import prior_variance
from app.readers.loggers.readings import Readings
from app.runtime.cache import Cache
from estimators.sketches import Draw
from oed.design import Design
from oed.posterior import Posterior

WHOLE_READINGS = 1800  # up to here K is computed whole, and beyond it is sketched


def infer(
    model: Discretisation,
    design: Design,
    readings: Readings,
    region: np.ndarray | None,
    samples: int,
    seed: int,
    cache: Cache,
    warn: Warn,
) -> Inference:
    """`region` is each cell's share of an area whose amount is wanted too."""
    mesh, taken, scale = model.site.mesh, readings.taken, readings.scale
    sensors = sensors_at(model.site, design.points)
    level = np.full((mesh.node_count, 1), model.physics.prior_mean)
    variance, trace = prior_variance(model, cache)
    areas = np.column_stack(
        [mesh.node_volumes, *([] if region is None else [mesh.integrals(region)])]
    )
    G = model.factor(sensors, scale, model.stages(model.recorder(sensors), readings.times, scale))
    whole = G.shape[0] <= WHOLE_READINGS
    posterior = Posterior.from_gram(G.gram()) if whole else Posterior.from_sketch(G)
    d = (readings.values * scale)[taken] - G.apply(tasks.observed, level)[:, 0]
    mean = (level + G.apply(tasks.fields, posterior.mean(d)[:, None]))[:, 0]
    reduction = posterior.reduction()
    parts = G.deal(tasks.spread, reduction.shape[1], lambda part: (areas, reduction[:, part]))
    removed, trace_removed, amount_removed = np.zeros(len(mean)), 0.0, np.zeros(areas.shape[1])
    for squares, integral, squared_amounts in parts:
        removed, trace_removed = removed + squares, trace_removed + integral
        amount_removed += squared_amounts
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
        within=None if region is None else (amounts[1], stds[1]),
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
