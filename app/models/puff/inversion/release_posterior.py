"""The posterior of the release, given readings.

The symbols are defined in the docstring of `app.models.field`.
"""

from dataclasses import replace

import numpy as np

from app.errors import Warn
from app.models.field import tasks
from app.models.field.factor import ObservationFactor
from app.models.field.inference import Inference
from app.models.field.posterior import infer_about, posterior_of
from app.models.puff.discretisation import Discretisation
from app.models.puff.prior.matern import mean_at_nodes
from app.models.puff.prior.variance import prior_variance
from app.models.puff.transport.point_sensors import sensors_at
from app.readers.loggers.readings import Readings
from app.runtime.cache import Cache
from oed.design import Design


def infer(
    model: Discretisation,
    design: Design,
    readings: Readings,
    region: np.ndarray | None,
    samples: int,
    seed: int,
    cache: Cache,
    warn: Warn,
    noise_root: np.ndarray | None = None,
) -> Inference:
    """Return the Gaussian posterior of the release, given the design's readings in the first wind.

    `region` is each cell's share of an area whose amount is wanted too. So many `samples` are
    drawn from the posterior with this `seed`. `cache` keeps the prior's variance. `noise_root` is
    as in `posterior_of`.
    """
    mesh = model.site.mesh
    scale = readings.scale
    prior_mean = mean_at_nodes(model.physics, model.site)[:, None]
    variance = prior_variance(model, cache)
    integrals = [mesh.node_volumes]  # a column a for each amount aᵀθ
    if region is not None:
        integrals.append(mesh.integrals(region))

    G = _factor(model, design, readings)
    posterior = posterior_of(G, noise_root)
    # d is what the readings show beyond the prior's mean, in units of their noise.
    d = (readings.values * scale)[readings.taken] - G.apply(tasks.observe_fields, prior_mean)[:, 0]
    mean = (prior_mean + G.apply(tasks.field_updates, posterior.mean(d)[:, None]))[:, 0]
    areas = np.column_stack(integrals)
    return infer_about(mean, G, posterior, d, readings, variance, areas, samples, seed, warn)


def _factor(model: Discretisation, design: Design, readings: Readings) -> ObservationFactor:
    """G, with a row for each reading that was taken. A schedule needs no more than those."""
    if design.times is None:
        sensors = sensors_at(model.site, design.points)
        stages = model.stages(model.recorder(sensors), readings.times, readings.scale)
        return model.factor(sensors, readings.scale, stages)
    sensor, turn = np.nonzero(readings.taken)
    noise = 1 / readings.scale[sensor, turn]
    (G,) = model.operators(
        [replace(design.subset(sensor), noise=noise, times=readings.times[turn])]
    )
    return G
