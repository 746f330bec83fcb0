"""Reconstruct the release from readings, say how certain it is, and forecast the plume."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from app.commands.session import Session
from app.errors import InputError
from app.inputs import settings as s
from app.inputs.designs import default_design
from app.inputs.options import Problem, Region, Run
from app.inputs.readings import MAX_READINGS, Readings, check_names, read_readings
from app.inputs.settings import setting
from app.model import simulation
from app.model.site import Site
from app.runtime.cache import Cache
from oed.design import Design

MAX_SAMPLED_VALUES = 200_000_000  # samples × unknowns
_FRAMES = 24


@dataclass(frozen=True)
class Inversion:
    """The inversion"""

    design: Path | None = setting(
        None,
        s.path,
        "a table of sensors (default: the 35-sensor lattice)",
        "DESIGN",
        positional="?",
    )
    readings: Path | None = setting(
        None,
        s.path,
        "a table with sensor, time and value, or with time and a column per sensor",
        "FILE",
        excludes=("simulate", "release", "release_width", "release_peak"),
    )
    simulate: bool = setting(
        False, s.switch, "make noisy readings of a known release, on a finer mesh"
    )
    release: tuple[float, ...] | None = setting(
        None,
        s.numbers(s.number(), "a position such as 0.35,0.7", least=2, most=2),
        "the centre of that release (default: in the site's upper left)",
        "X,Y",
    )
    release_width: float | None = setting(
        None, s.positive, "its radius (default: a tenth of the site)", "D"
    )
    release_peak: float | None = setting(
        None, s.positive, "its concentration (default: 5 × --prior-std)", "VALUE"
    )
    samples: int = setting(4, s.integer(0, 10_000), "draws from the posterior to write", "N")
    forecast: tuple[float, ...] | None = setting(
        None,
        s.times,
        "when to forecast the plume (default: 1.25, 1.5 and 2 times the last reading's time)",
        "T1,T2,...",
    )


SETTINGS = (Inversion, Region, Problem, Run)


def run(session: Session, options: Inversion, region: Region, problem: Problem, run: Run) -> None:
    if not options.readings and not options.simulate:
        raise InputError("give the readings with --readings FILE, or make some with --simulate")
    site, warn = session.load(problem, region, refined=options.simulate), session.console.warn
    site = session.site = replace(site, region_shape=site.region_shape or site.core)
    if len(site.breezes) > 1:
        raise InputError("readings are taken in one wind; give --wind-from in place of the rose")
    path = options.design or default_design(problem.drawn)
    design = site.read_design(path, path.stem, warn)
    check_names(design, path)
    release = None
    if options.readings:
        readings = read_readings(options.readings, design, warn)
        if problem.times not in (None, tuple(readings.times)):
            warn("the readings' own times are used, and --times is not")
        site = session.retime(readings.times)
    else:
        release = simulation.placed(
            site, options.release, options.release_width, options.release_peak
        )
    site = session.show(design.points, *([release.centre[None]] if release else []))
    forecast, frames = _plume_times(site, options.forecast)
    _check_size(site, design, options)
    session.expect(spared="" if options.simulate else "readings.csv")

    from app.model.inversion import infer
    from app.model.plume import evolve
    from app.output import reconstruction

    model = session.build()
    if release:
        readings = _simulated(session, site, design, release)
    with session.console.task(f"Inverting {readings.used:,} readings"):
        cache = Cache("prior", not run.no_cache)
        found = infer(model, design, readings, options.samples, run.seed, cache, warn)
        plume = evolve(model, found.mean, frames)
    session.computed()

    result = reconstruction.Reconstruction(
        site, design, readings, found, release, frames, plume, forecast
    )
    for doubt in filter(None, (result.doubt(), result.flatness())):
        warn(doubt)
    if release:
        reconstruction.write_readings(session.out / "readings.csv", design, readings)
    result.write(session.out, model.winds[0].velocity)
    if not run.no_plots:
        from app.output import plumes

        session.report = plumes.report(session.out, result)
    session.finish([options, region], result.record(), result.text())


def _simulated(
    session: Session, site: Site, design: Design, release: simulation.Release
) -> Readings:
    converged = replace(site.problem, scheme=None, dt=None)
    with session.team.scope():
        fine = session.model(replace(site.refined(), problem=converged))
        with session.console.task("Simulating the readings"):
            return simulation.simulate(fine, release, design, session.run.seed)


def _plume_times(site: Site, asked: tuple[float, ...] | None) -> tuple[np.ndarray, np.ndarray]:
    """The times of the forecast, and those together with the frames of the animation."""
    last, dt = site.times[-1] or site.size / site.speed, site.problem.dt

    def on_grid(times: np.ndarray) -> np.ndarray:
        times = np.ceil(times / dt - 1e-9) * dt if dt else times
        return np.unique([float(f"{time:.12g}") for time in times])

    forecast = np.array(asked) if asked else on_grid(last * np.array([1.25, 1.5, 2]))
    site.check_steps(forecast)
    frames = on_grid(np.linspace(0, max(last, forecast[-1]), _FRAMES + 1))
    return forecast, np.union1d(frames, forecast)


def _check_size(site: Site, design: Design, options: Inversion) -> None:
    if options.simulate and len(design) * len(site.times) > MAX_READINGS:
        raise InputError(f"sensors × times may be {MAX_READINGS:,} at most; use fewer")
    fields = options.samples + len(options.forecast or ())
    if fields * site.mesh.node_count > MAX_SAMPLED_VALUES:
        raise InputError(
            f"on this mesh --samples and --forecast may ask for "
            f"{MAX_SAMPLED_VALUES // site.mesh.node_count:,} fields together; use fewer"
        )
