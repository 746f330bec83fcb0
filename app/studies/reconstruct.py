"""Reconstruct the release from readings, say how certain it is, and forecast the plume."""

from pathlib import Path

import numpy as np

from app.errors import InputError
from app.models.field.posterior import misfit_warning
from app.models.puff.inversion.release import Release, place_release
from app.models.puff.inversion.release_posterior import infer
from app.models.puff.model import PuffModel
from app.models.puff.prior.matern import mean_at_nodes
from app.models.puff.setup.loading import PuffSetup
from app.models.puff.transport.point_sensors import sensors_at
from app.readers.loggers.readings import (
    MAX_READINGS,
    Readings,
    read_readings,
    require_distinct_names,
)
from app.settings.commands import InversionSettings, ReconstructionSettings
from app.settings.request import Request
from app.studies.designs import DesignReader
from app.studies.evaluate import MAX_FIELD_VALUES
from app.studies.goals import read_goal
from app.studies.inversion_readings import NoisyReadings, ReadingGrid
from app.studies.results.base import provenance
from app.studies.results.reconstruction import Reconstruction
from app.values.in_memory import Vector
from oed.design import Design

_FRAMES = 24  # of the animation, after the first


def reconstruct(model: PuffModel, request: Request) -> Reconstruction:
    """The posterior of the release for the request's readings, or for simulated ones."""
    context = model.context
    inversion = request[InversionSettings]
    options = request[ReconstructionSettings]
    if not inversion.readings and not inversion.simulate:
        raise InputError("give the readings with --readings FILE, or make some with --simulate")
    region = read_goal(model, request).region
    if model.site.air.count > 1:
        remedy = "--wind-from in place of the rose"
        if model.settings.velocity:
            remedy = "only the --velocity that blew while they were taken"
        raise InputError(f"readings are taken in one wind; give {remedy}")
    source = inversion.design or model.default_design()
    reader = DesignReader(model, request)
    design = reader.read(source, source.stem)
    grid = ReadingGrid(reader, design)
    if inversion.simulate and design.times is None:  # its readings.csv could not be read back
        require_distinct_names(design, source)

    setup = model.setup
    release = None
    if inversion.readings:
        noisy = _read_and_check(model, inversion.readings, source, grid)
        setup = setup.with_times(noisy.readings.times)
    else:
        setup = setup if design.times is None else setup.with_times(grid.times)
        model.check_finer()
        peak = options.release_peak or float(f"{5 * setup.physics.prior_std:.2g}")
        release = place_release(model.site, inversion.release, options.release_width, peak)
    forecast, frames = _plume_times(model, setup, options.forecast)
    _check_size(setup, design, inversion.simulate, options)

    discretisation = model.discretise(setup)
    if release:
        noisy = grid.simulated(
            _clean_readings(model, design, release, grid.times), context.run.seed
        )
    readings = noisy.readings
    counted_area = region or model.site.core  # whose amount is given too
    shares = model.site.shares_of(counted_area) if counted_area else None
    with context.task(f"Inverting {readings.used:,} readings"):
        posterior = infer(
            discretisation,
            design,
            readings,
            shares,
            options.samples,
            context.run.seed,
            context.cache("prior"),
            context.warn,
            noisy.root,
        )
        plume = discretisation.evolve(posterior.mean, frames)
    doubt = misfit_warning(design, posterior, "the wind")
    if doubt:
        context.warn(doubt)

    shown = [design.points, release.centre[None]] if release else [design.points]
    return Reconstruction(
        run=provenance(context, request, model.scene(setup).showing(*shown)),
        design=design,
        readings=readings,
        posterior=posterior,
        release=release,
        region_is_given=region is not None,
        frames=frames,
        plume=plume,
        forecast=forecast,
    )


def _read_and_check(
    model: PuffModel, files: tuple[Path, ...], source: Path, grid: ReadingGrid
) -> NoisyReadings:
    """The readings in these files, with a warning if they do not suit the settings.

    `source` is the file of the design.
    """
    warn = model.context.warn
    if isinstance(files[0], Vector):
        noisy = grid.from_vector(files[0])
    else:
        noisy = grid.from_tables(lambda design: read_readings(files, design, warn), source)
    if model.settings.times not in (None, tuple(noisy.readings.times)):
        warn("the readings' own times are used, and --times is not")
    prior_mean = float(mean_at_nodes(model.setup.physics, model.site).mean())
    doubt = _flatness_warning(noisy.readings, prior_mean)
    if doubt:
        warn(doubt)
    return noisy


def _clean_readings(
    model: PuffModel, design: Design, release: Release, times: np.ndarray
) -> np.ndarray:
    """Readings by sensor and time from a finer mesh, as the inversion's own would flatter it."""
    with (
        model.finer(converged_in_time=True) as finer,
        model.context.task("Simulating the readings"),
    ):
        plume = finer.discretisation.evolve(release.at(finer.site.mesh.nodes), times)
    sensors = sensors_at(finer.site, design.points)
    return np.asarray(np.einsum("sk,skt->st", sensors.weights, plume[sensors.nodes]))


def _plume_times(
    model: PuffModel, setup: PuffSetup, asked: tuple[float, ...] | None
) -> tuple[np.ndarray, np.ndarray]:
    """The times of the forecast, and those together with the frames of the animation."""
    dt = setup.physics.dt
    last_reading = setup.physics.times[-1] or setup.site.size / setup.site.air.speed

    def on_steps(times: np.ndarray) -> np.ndarray:
        """The distinct times in order, each rounded up to a whole time step if there is one."""
        times = np.ceil(times / dt - 1e-9) * dt if dt else times
        return np.unique([float(f"{time:.12g}") for time in times])

    forecast = np.array(asked) if asked else on_steps(last_reading * np.array([1.25, 1.5, 2]))
    model.check_times(forecast)
    frames = on_steps(np.linspace(0, max(last_reading, forecast[-1]), _FRAMES + 1))
    return forecast, np.union1d(frames, forecast)


def _check_size(
    setup: PuffSetup, design: Design, simulate: bool, options: ReconstructionSettings
) -> None:
    """Refuse more simulated readings, samples or forecasts than can be held."""
    if simulate and design.times is None and len(design) * len(setup.physics.times) > MAX_READINGS:
        raise InputError(f"sensors × times may be {MAX_READINGS:,} at most; use fewer")
    fields = options.samples + len(options.forecast or ())
    unknowns = setup.site.mesh.node_count
    if fields * unknowns > MAX_FIELD_VALUES:
        raise InputError(
            f"on this mesh --samples and --forecast may ask for "
            f"{MAX_FIELD_VALUES // unknowns:,} fields together; use fewer"
        )


def _flatness_warning(readings: Readings, prior_mean: float) -> str | None:
    """Return a warning if the readings look like background, or else None.

    This is a heuristic: such readings are well above zero, steady, and alike at all sensors.
    """
    taken = readings.taken
    values = readings.values[taken]
    noise = np.mean(1 / readings.scale[taken])
    counts = taken.sum(axis=1)
    sensor_means = readings.values.sum(axis=1) / np.maximum(1, counts)
    level = float(np.median(values))
    change = (values - sensor_means[taken.nonzero()[0]]).std()
    allowed_scatter = 0.2 if counts.max() > 1 else 0.05
    alike = values.std() <= allowed_scatter * level
    steady = change <= max(0.02 * level, noise)
    far = min(level, abs(level - prior_mean)) > 5 * noise
    if len(values) < 3 or not (alike and steady and far):
        return None
    return (
        f"the readings are flat, near {level:.3g} at every sensor and time, and look like "
        "background, not like a release. The model takes them for gas above background, so "
        "the amount is not to be trusted; subtract the background from the readings"
    )
