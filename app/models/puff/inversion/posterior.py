"""The posterior of the release, given readings."""

import numpy as np

from app.errors import Warn
from app.models.puff.discretisation import Discretisation
from app.models.puff.information.fisher import ObservationFactor
from app.models.puff.inversion.inference import Inference
from app.models.puff.prior.variance import prior_variance
from app.models.puff.ranks import tasks
from app.models.puff.transport.point_sensors import sensors_at
from app.readers.loggers.readings import Readings
from app.runtime.cache import Cache
from estimators.sketches import Draw
from oed.design import Design
from oed.posterior import Posterior

WHOLE_READINGS = 1800  # up to here K is computed whole, and beyond it is sketched
_MAX_MISSED = 1e-3  # the squared signal-to-noise ratio that may be lost without a warning
_NOISE_SEED_OFFSET = 2**64  # keeps the samples' noise independent of their draws from the prior
# A sensor is suspect above these residuals, in units of its noise.
_MAX_RMS_RESIDUAL = 2
_MAX_RESIDUAL = 6
_CHANCE_RESIDUAL = 3  # over √readings, it is added to the first while the whole fit is good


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
    """Return the Gaussian posterior of the release, given the design's readings in the first wind.

    `region` is each cell's share of an area whose amount is wanted too. So many `samples` are
    drawn from the posterior with this `seed`. `cache` keeps the prior's variance.
    """
    mesh = model.site.mesh
    taken = readings.taken
    scale = readings.scale
    sensors = sensors_at(model.site, design.points)
    prior_mean = np.full((mesh.node_count, 1), model.physics.prior_mean)
    variance, trace = prior_variance(model, cache)
    area_columns = [mesh.node_volumes]
    if region is not None:
        area_columns.append(mesh.integrals(region))
    areas = np.column_stack(area_columns)  # a column a for each amount aᵀθ

    stages = model.stages(model.recorder(sensors), readings.times, scale)
    G = model.factor(sensors, scale, stages)
    if G.shape[0] <= WHOLE_READINGS:
        posterior = Posterior.from_gram(G.gram())
    else:
        posterior = Posterior.from_sketch(G)
    # d is what the readings show beyond the prior's mean, in units of their noise.
    d = (readings.values * scale)[taken] - G.apply(tasks.observe_releases, prior_mean)[:, 0]
    mean = (prior_mean + G.apply(tasks.release_updates, posterior.mean(d)[:, None]))[:, 0]

    removed, trace_removed, amount_removed = _removed_variances(G, posterior, areas)
    (amount_variance,) = G.deal(tasks.prior_variances, 1, lambda part: (areas,))
    drawn = mean[:, None] + _draw_deviations(G, posterior, samples, seed, len(mean))
    if posterior.missed > _MAX_MISSED:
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
        suspects=_find_suspects(posterior, d, np.nonzero(taken)[0]),
    )


def _removed_variances(
    G: ObservationFactor, posterior: Posterior, areas: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """Return the variance that the readings remove: by node, integrated, and of each amount."""
    reduction = posterior.reduction()
    parts = G.deal(
        tasks.sums_of_squares, reduction.shape[1], lambda part: (areas, reduction[:, part])
    )
    by_node = np.zeros(len(areas))
    integrated = 0.0
    by_amount = np.zeros(areas.shape[1])
    for squares, integral, squared_amounts in parts:
        by_node += squares
        integrated += integral
        by_amount += squared_amounts
    return by_node, integrated, by_amount


def _draw_deviations(
    G: ObservationFactor, posterior: Posterior, count: int, seed: int, nodes: int
) -> np.ndarray:
    """Return `count` draws from the posterior, less its mean, with a column each.

    A draw from the prior, less what its own noisy readings would reveal, has the posterior's
    covariance.
    """
    if not count:
        return np.empty((nodes, 0))
    draw = Draw(seed, range(count))
    noise = Draw(seed + _NOISE_SEED_OFFSET, range(count)).block(range(G.shape[0]))
    revealed = posterior.mean(G._sample(draw) + noise)
    return np.hstack(
        G.deal(tasks.posterior_errors, count, lambda part: (draw[part], revealed[:, part]))
    )


def _find_suspects(posterior: Posterior, d: np.ndarray, sensor: np.ndarray) -> list[int]:
    """Return the sensors that do not fit, the likeliest to be faulty first.

    `d` holds the scaled readings, and `sensor` the index of each one's sensor. A faulty sensor
    pulls the fit towards itself and so spoils its neighbours' residuals too. So they are ranked by
    how badly the other sensors predict them. The limits are a heuristic: a release sharper than the
    prior expects leaves a residual of 4 or 5 with no sensor at fault.
    """
    residual = d - posterior.fitted(d)
    surprise = {}
    allowance = 0 if np.mean(residual**2) > _MAX_RMS_RESIDUAL**2 else _CHANCE_RESIDUAL
    for k in np.unique(sensor):
        rows = np.flatnonzero(sensor == k)
        size = np.abs(residual[rows])
        rms = np.mean(size**2) ** 0.5
        if rms > _MAX_RMS_RESIDUAL + allowance / len(rows) ** 0.5 or size.max() > _MAX_RESIDUAL:
            surprise[int(k)] = posterior.surprise(d, rows)
    return sorted(surprise, key=lambda k: -surprise[k])
