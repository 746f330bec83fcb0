"""Find leaks in a record of readings and wind."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import InputError, quoted
from app.models.leak.dispersion.climate import STEP
from app.models.leak.dispersion.source_receptor import SourceReceptorMatrix
from app.models.leak.inventory.periods import PERIOD, Periods, Winds, interval, periods_of
from app.models.leak.inventory.tracing import Tracer
from app.models.leak.model import LeakModel
from app.readers.event_times import read_events
from app.readers.loggers.channels import Readings, readings_of
from app.readers.loggers.readings import check_names
from app.readers.loggers.series import read_series
from app.readers.points import with_height_in_metres
from app.readers.tables.timestamps import spelt
from app.settings.commands import InversionSettings, TracingSettings
from app.settings.request import Request
from app.site.sources import decoys_round
from app.studies.results.base import provenance
from app.studies.results.timeline import Event, SimulatedLeak, Timeline
from app.wording import joined
from oed.design import Design

MAX_CELLS = 200_000_000  # periods × sources × sensors
_MEANDER, _SLACK = 12.0, 40.0  # degrees: the default, and the most that directions are turned
_BACKGROUND = 2.0  # ppm, of simulated readings


def find_leaks(model: LeakModel, request: Request) -> Timeline:
    """Find the events in the request's readings, each with its source and its rate."""
    options = request[InversionSettings]
    tracing = request[TracingSettings]
    if not (options.design and model.monitoring.weather and (options.readings or options.simulate)):
        raise InputError(
            "to find leaks, name the table of sensors, and give --weather, with --readings or "
            "--simulate"
        )
    if options.release and not options.simulate:
        raise InputError("--release needs --simulate")
    design = model.locate(options.design, options.design.stem)
    check_names(design, options.design)
    conditions = model.conditions(timed=True)
    weather = conditions.weather
    times = weather.times
    if not times:
        raise InputError(
            f"{joined(model.monitoring.weather)}: readings need a wind record with time stamps, "
            "not a rose"
        )
    meander = _MEANDER if conditions.air.meander is None else conditions.air.meander
    climate = conditions.frequencies(turning=True)
    kinds = np.unique(conditions.classes, return_inverse=True)[1]
    direction = (weather.direction + (tracing.wind_offset or 0)) % 360
    winds = Winds(times.seconds, direction, weather.speed, kinds, conditions.friction)
    slack = _SLACK + abs(tracing.wind_offset or 0) + 180 * bool(weather.calm + weather.variable)

    def responses(sources: np.ndarray | None = None) -> SourceReceptorMatrix:
        sources = model.sources.points if sources is None else sources
        return model.plume_solver.solve(sources, design.points, climate, meander, slack)

    truth, made = None, None
    if options.readings:
        logs = [
            read_series(path, model.monitoring, model.context.warn, design.names)
            for path in options.readings
        ]
        for series in logs:
            _check_clock(model, series.path, series.times.zoned, times.zoned)
        design, readings = readings_of(design, logs, conditions.air.gas, model.context.warn)
    else:
        point = _release(model, options.release)
        same = np.flatnonzero(np.abs(model.sources.points - point).max(axis=1) < 0.01)[:1]
        own = responses(None if len(same) else point[None])
        own = replace(own, values=own.values[:, :, same]) if len(same) else own
        truth, made = _simulated(model, design, winds, point, own)
        readings = [(made[:, 0], own) for own in made[:, 1:].T]
    periods = _periods(model, readings, winds, len(climate.classes), times.zoned)
    given = _given(model, tracing.events, periods, times.zoned) if tracing.events else None

    # On open ground further places cost nothing, and show when the true one is not on the list.
    decoys = decoys_round(model.sources, design)[: 0 if len(model.site.heights) else None]
    found, least = responses(np.vstack([model.sources.points, decoys])), design.noise / 5
    with model.context.task(f"Searching {len(periods.starts):,} periods"):
        tracer = Tracer(periods, found, model.ppm / model.rate, model.sources.weights, least)
        spans = tracer.find(
            None if tracing.wind_offset is None else 0,
            [rows for rows, *_ in given] if given else None,
        )
        fits = [tracer.fit(rows, bool(len(model.site.heights))) for rows in spans]
    if tracer.turn:
        model.context.warn(
            f"the plumes fit best with {tracer.turn * STEP:+g}° added to the wind's direction, "
            "and that is done; check the vane's north, or set --wind-offset"
        )
    ends = [(a, b) for _, a, b in given] if given else [_ends(periods, rows) for rows in spans]
    events = [Event(*pair, fit) for pair, fit in zip(ends, fits, strict=True)]
    unseen = tracer.unseen(slice(None), model.rate)
    _report(model, events, unseen, times.zoned)
    scene = model.scene().showing(design.points)
    scene = replace(scene, settings=scene.settings | {"meander": meander})
    return Timeline(
        run=provenance(model.context, request, scene),
        design=design,
        events=events,
        seconds=periods.starts + periods.length / 2,
        length=periods.length,
        zoned=times.zoned,
        excess=tracer.excess,
        noise=tracer.noise,
        offset=(tracing.wind_offset or 0) + tracer.turn * STEP,
        unseen=unseen,
        truth=truth,
        made=made,
    )


def _check_clock(model: LeakModel, path: Path, zoned: bool, weather_zoned: bool) -> None:
    """Refuse a file whose stamps name a zone if the weather's do not, and the reverse."""
    if zoned != weather_zoned:
        winds = joined(model.monitoring.weather)
        raise InputError(
            f"the time stamps of {winds if zoned else path} name no zone, and those of "
            f"{path if zoned else winds} do; give it with --timezone, such as UTC"
        )
    if not zoned:
        model.context.warn(
            "no time stamp names its zone, so all files are taken to keep one clock; see --timezone"
        )


def _periods(
    model: LeakModel, readings: Readings, winds: Winds, classes: int, zoned: bool
) -> Periods:
    periods = periods_of(readings, winds, classes)
    if not len(periods.starts):
        every = np.concatenate([seconds for seconds, _ in readings])
        spans = [
            f"{spelt(own.min(), zoned)} to {spelt(own.max(), zoned)}"
            for own in (every, winds.seconds)
        ]
        raise InputError(
            f"the readings ({spans[0]}) and the wind ({spans[1]}) have no time in common"
        )
    if (cells := periods.ppm.size * len(model.sources.names)) > MAX_CELLS:
        raise InputError(
            f"periods × sources × sensors is {cells:,}, and the limit is {MAX_CELLS:,}; "
            "split the record"
        )
    if periods.windless > 0.001:
        model.context.warn(
            f"left out {periods.windless:.1%} of the readings, which have no wind in their period"
        )
    if np.ptp(periods.starts) < 6 * 3600:
        model.context.warn(
            "the record is shorter than 6 hours, so a steady leak may be taken for the background"
        )
    if (step := interval(winds.seconds)) > 2 * PERIOD > periods.length:
        model.context.warn(
            f"the wind is known only every {step / 60:.0f} minutes; log it on the site"
        )
    return periods


def _given(
    model: LeakModel, path: Path, periods: Periods, zoned: bool
) -> list[tuple[slice, float, float]]:
    starts, ends = read_events(path, model.monitoring, model.context.warn)
    _check_clock(model, path, starts.zoned, zoned)
    middles, found = periods.starts + periods.length / 2, []
    for start, end in zip(starts.seconds.tolist(), ends.seconds.tolist(), strict=True):
        first, last = np.searchsorted(middles, [start, end]).tolist()
        if first == last:  # it is shorter than a period
            first, last = np.searchsorted(
                middles, [start - periods.length / 2, end + periods.length / 2]
            ).tolist()
            if last > first:
                model.context.warn(f"{path}: an event shorter than a period gets too low a rate")
        if last > first:
            found.append((slice(first, last), start, end))
        else:
            model.context.warn(
                f"{path}: left out the event from {spelt(start, zoned)}, which has no readings"
            )
    if not found:
        raise InputError(f"{path}: no event lies within the readings")
    return found


def _ends(periods: Periods, rows: slice) -> tuple[float, float]:
    """On whole minutes."""
    start, end = periods.starts[rows.start], periods.starts[rows.stop - 1] + periods.length
    return 60.0 * np.ceil(start / 60), 60.0 * np.ceil(end / 60)


def _report(model: LeakModel, events: list[Event], unseen: np.ndarray, zoned: bool) -> None:
    if names := [model.sources.names[k] for k in np.flatnonzero(unseen)]:
        model.context.warn(
            f"{quoted(names)} could not be seen: the wind never carried enough of a leak of "
            f"{model.rate:.3g} kg/h there to a sensor"
        )
    for event in events:
        if not event.explained:
            model.context.warn(
                f"no source explains the readings from {spelt(event.start, zoned)} to "
                f"{spelt(event.end, zoned)}, so that event's source and rate mean little"
            )


def _release(model: LeakModel, given: tuple[float, ...] | None) -> np.ndarray:
    if not given:
        return np.asarray(model.sources.points[0])
    height = given[2] if given[2:] else model.monitoring.source_height
    if height < 0:
        raise InputError("--release is under the ground; its third number is a height above it")
    point = np.append(model.site.frame.to_local(np.array([given[:2]]))[0], height)
    if given[2:]:
        point = with_height_in_metres(point, "--release", model.site.frame, model.context.warn)
    model.check_places(point[None], ("the release",), "--release")
    return point


def _simulated(
    model: LeakModel,
    design: Design,
    winds: Winds,
    point: np.ndarray,
    found: SourceReceptorMatrix,
) -> tuple[SimulatedLeak, np.ndarray]:
    """The leak, and rows of a time and the sensors' ppm: the model's own plume, with noise."""
    seconds, rows = np.unique(winds.seconds, return_index=True)
    if len(rows) < 3:
        raise InputError(
            f"{joined(model.monitoring.weather)}: --simulate needs at least three records"
        )
    rng, third = (
        np.random.default_rng(model.context.run.seed),
        slice(len(rows) // 3, len(rows) - len(rows) // 3),
    )
    direction = np.where(
        np.isnan(winds.direction), rng.uniform(0, 360, len(winds.speed)), winds.direction
    )
    own = rows[third]
    rises = found.at(winds.kind[own], direction[own], slice(None))[:, 0] / winds.friction[own, None]
    noise = design.noise * (PERIOD / interval(seconds)) ** 0.5
    ppm = _BACKGROUND + noise * rng.normal(size=(len(rows), len(design)))
    ppm[third] += model.ppm * rises
    return SimulatedLeak(point, model.rate, seconds[third][0], seconds[third][-1]), np.column_stack(
        [seconds, ppm]
    )
