"""Reconstruct the release from readings, say how certain it is, and forecast the plume."""

from dataclasses import replace

import numpy as np

from app.errors import InputError
from app.models.puff.inference import Inference
from app.models.puff.inversion import infer
from app.models.puff.loading import Scene
from app.models.puff.model import MAX_FIELD_VALUES, PuffModel, check_steps
from app.models.puff.observations import sensors_at
from app.models.puff.release import Release, placed
from app.readers.loggers.readings import MAX_READINGS, Readings, check_names, read_readings
from app.settings.commands import InversionSettings
from app.settings.common import RegionSettings
from app.site.zones import Area
from app.studies.results import Reconstruction
from oed.design import Design

_FRAMES = 24


def invert(case: PuffModel, options: InversionSettings, where: RegionSettings) -> Reconstruction:
    if not options.readings and not options.simulate:
        raise InputError("give the readings with --readings FILE, or make some with --simulate")
    scene, site, release = case.scene, case.scene.site, None
    region = case.region(where) or (Area.on(site.mesh, site.core) if site.core else None)
    if site.air.count > 1:
        raise InputError("readings are taken in one wind; give --wind-from in place of the rose")
    source = options.design or case.usual_design
    design = case.design(source, source.stem)
    check_names(design, source)
    if options.readings:
        readings = read_readings(options.readings, design, case.warn)
        if case.problem.times not in (None, tuple(readings.times)):
            case.warn("the readings' own times are used, and --times is not")
        if doubt := _flatness(readings, scene.physics.prior_mean):
            case.warn(doubt)
        scene = scene.at(readings.times).showing(design.points)
    else:
        case.plan_finer()
        peak = options.release_peak or float(f"{5 * scene.physics.prior_std:.2g}")
        release = placed(site, options.release, options.release_width, peak)
        scene = scene.showing(design.points, release.centre[None])
    forecast, frames = _plume_times(scene, options.forecast)
    _check_size(scene, design, options)

    model, seed = case.model(scene), case.run.seed
    if release:
        readings = _simulated(case, design, release)
    with case.listener.task(f"Inverting {readings.used:,} readings"):
        shares, cache = region.shares if region else None, case.cache("prior")
        found = infer(model, design, readings, shares, options.samples, seed, cache, case.warn)
        plume = model.evolve(found.mean, frames)
    if doubt := _misfit(design, found):
        case.warn(doubt)
    run = case.provenance("invert", scene, options, where)
    parts = design, readings, found, release, region, frames, plume, forecast, model.winds[0]
    return Reconstruction(run, *parts)


def _simulated(case: PuffModel, design: Design, release: Release) -> Readings:
    """On a finer mesh than the inversion's, which would otherwise be flattered."""
    physics = replace(case.scene.physics, scheme="series", dt=0.0)
    times, scale = np.array(physics.times), design.scale(len(physics.times))
    with case.finer(physics) as fine, case.listener.task("Simulating the readings"):
        plume = fine.evolve(release.at(fine.site.mesh.nodes), times)
    sensors = sensors_at(fine.site, design.points)
    clean = np.einsum("sk,skt->st", sensors.weights, plume[sensors.nodes])
    noise = np.random.default_rng(case.run.seed).standard_normal(clean.shape)
    return Readings(times, clean + design.noise[:, None] * noise, scale, clean.size)


def _plume_times(scene: Scene, asked: tuple[float, ...] | None) -> tuple[np.ndarray, np.ndarray]:
    """The times of the forecast, and those together with the frames of the animation."""
    last, dt = scene.physics.times[-1] or scene.site.size / scene.site.air.speed, scene.physics.dt

    def on_grid(times: np.ndarray) -> np.ndarray:
        times = np.ceil(times / dt - 1e-9) * dt if dt else times
        return np.unique([float(f"{time:.12g}") for time in times])

    forecast = np.array(asked) if asked else on_grid(last * np.array([1.25, 1.5, 2]))
    check_steps(scene.physics, forecast)
    frames = on_grid(np.linspace(0, max(last, forecast[-1]), _FRAMES + 1))
    return forecast, np.union1d(frames, forecast)


def _check_size(scene: Scene, design: Design, options: InversionSettings) -> None:
    if options.simulate and len(design) * len(scene.physics.times) > MAX_READINGS:
        raise InputError(f"sensors × times may be {MAX_READINGS:,} at most; use fewer")
    fields, unknowns = options.samples + len(options.forecast or ()), scene.site.mesh.node_count
    if fields * unknowns > MAX_FIELD_VALUES:
        raise InputError(
            f"on this mesh --samples and --forecast may ask for "
            f"{MAX_FIELD_VALUES // unknowns:,} fields together; use fewer"
        )


def _flatness(readings: Readings, prior_mean: float) -> str | None:
    """Heuristic: readings that are well above zero, steady, and alike at all sensors."""
    taken = readings.taken
    values, noise = readings.values[taken], np.mean(1 / readings.scale[taken])
    own = readings.values.sum(axis=1) / np.maximum(1, taken.sum(axis=1))
    level, change = float(np.median(values)), (values - own[taken.nonzero()[0]]).std()
    alike = values.std() <= (0.2 if taken.sum(axis=1).max() > 1 else 0.05) * level
    steady = change <= max(0.02 * level, noise)
    far = min(level, abs(level - prior_mean)) > 5 * noise
    if len(values) < 3 or not (alike and steady and far):
        return None
    return (
        f"the readings are flat, near {level:.3g} at every sensor and time, and look like "
        "background, not like a release. The model takes them for gas above background, so "
        "the amount is not to be trusted; subtract the background from the readings"
    )


def _misfit(design: Design, found: Inference) -> str | None:
    if not (suspects := found.suspects):
        return None
    worst = [
        f"{design.names[k]} (up to {np.abs(found.residuals[k]).max():.3g} × noise)"
        for k in suspects[:8]
    ]
    more = f" and {len(suspects) - 8} more" if len(suspects) > 8 else ""
    return (
        f"the residuals are far larger than the stated noise at {', '.join(worst)}{more}. "
        "The likeliest to be faulty is named first. Check its readings, --noise, the prior and "
        "the wind: until the fit is good, the deviations understate the error"
    )
