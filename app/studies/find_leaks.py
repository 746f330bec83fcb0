"""Find leaks in a record of readings and wind."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from app.errors import InputError, quoted
from app.models.leak.conditions import Conditions
from app.models.leak.dispersion.directions import DIRECTION_STEP
from app.models.leak.dispersion.receptors import Receptors
from app.models.leak.dispersion.source_receptor import StoredMatrix
from app.models.leak.inventory.periods import (
    Periods,
    WindSeries,
    average_over_periods,
    usual_interval,
)
from app.models.leak.inventory.tracing import Tracer
from app.models.leak.model import LeakModel
from app.models.leak.parameters import PARAMETERS
from app.readers.event_times import read_events
from app.readers.loggers.channels import SensorReadings, gather_readings
from app.readers.loggers.readings import require_distinct_names
from app.readers.loggers.series import read_series
from app.readers.tables.times.timestamps import format_time
from app.readers.weather.record import Weather
from app.settings.commands import InversionSettings, TracingSettings
from app.settings.request import Request
from app.site.sources import place_decoys
from app.studies.results.base import provenance
from app.studies.results.timeline import Event, Timeline
from app.studies.simulate_leak import simulate_leak
from app.values.beams import paths_of, points_and_ends
from app.wording import joined
from oed.design import Design

_MAX_VALUES = 200_000_000  # periods × sources × sensors
_LARGEST_TURN = 40.0  # degrees: the most that the search adds to a direction
_SHORT_RECORD = 6 * 3600  # seconds


@dataclass(frozen=True)
class _Span:
    """The time of one event."""

    rows: slice  # its periods
    start: float  # seconds
    end: float


def find_leaks(model: LeakModel, request: Request) -> Timeline:
    """Find the events in the request's readings, each with its source and its rate."""
    inversion = request[InversionSettings]
    tracing = request[TracingSettings]
    design = _read_design(model, inversion)
    conditions = model.conditions(timed=True)
    times = conditions.weather.times
    if not times:
        raise InputError(
            f"{joined(model.monitoring.weather)}: readings need a wind record with time stamps, "
            "not a rose"
        )
    stated_offset = tracing.wind_offset or 0
    winds = _wind_series(conditions, times.seconds, stated_offset)
    frequencies = conditions.frequencies(turning=True)
    meander = conditions.air.meander
    if meander is None:
        meander = PARAMETERS.default_meander
    slack = _direction_slack(conditions.weather, stated_offset)

    def solve_plumes(sources: np.ndarray) -> StoredMatrix:
        receptors = Receptors.along(paths_of(design), model.cell)
        solver = model.plume_solver
        return solver.solve_blended(sources, receptors, frequencies, meander, slack).stored()

    true_leak = None
    simulated = None
    if inversion.readings:
        gas = conditions.air.gas
        design, readings = _read_loggers(model, design, inversion.readings, gas, times.zoned)
    else:
        true_leak, simulated = simulate_leak(model, design, winds, inversion.release, solve_plumes)
        readings = [(simulated[:, 0], ppm) for ppm in simulated[:, 1:].T]
    periods = average_over_periods(readings, winds, len(frequencies.regimes))
    _check_periods(model, periods, readings, winds, times.zoned)
    stated_spans = None
    if tracing.events:
        stated_spans = _read_spans(model, tracing.events, periods, times.zoned)

    matrix = solve_plumes(_places_to_search(model, design))
    with model.context.task(f"Searching {len(periods.starts):,} periods"):
        least_noise = design.noise / PARAMETERS.noise_floor_divisor
        ppm_per_rate = model.ppm_factor / model.rate
        tracer = Tracer(periods, matrix, ppm_per_rate, model.sources.weights, least_noise)
        events = _find_events(model, tracer, stated_spans, tracing.wind_offset is None)
    fitted_offset = tracer.turn * DIRECTION_STEP
    unseen = tracer.unseen(slice(None), model.rate)
    _warn_of_doubts(model, events, unseen, fitted_offset, times.zoned)

    scene = model.scene().showing(points_and_ends(design))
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
        offset=stated_offset + fitted_offset,
        unseen=unseen,
        truth=true_leak,
        made=simulated,
    )


def _read_design(model: LeakModel, inversion: InversionSettings) -> Design:
    """Read the sensors, after refusing a request that lacks a part."""
    has_readings = inversion.readings or inversion.simulate
    if not (inversion.design and model.monitoring.weather and has_readings):
        raise InputError(
            "to find leaks, name the table of sensors, and give --weather, with --readings or "
            "--simulate"
        )
    if inversion.release and not inversion.simulate:
        raise InputError("--release needs --simulate")
    design = model.locate(inversion.design, inversion.design.stem)
    require_distinct_names(design, inversion.design)
    return design


def _wind_series(conditions: Conditions, seconds: np.ndarray, offset: float) -> WindSeries:
    """The weather's winds at these times, with `offset` degrees added to their directions."""
    weather = conditions.weather
    direction = (weather.direction + offset) % 360
    return WindSeries(seconds, direction, weather.speed, conditions.regime, conditions.friction)


def _direction_slack(weather: Weather, offset: float) -> float:
    """How many degrees from the logged directions the plumes may be read."""
    slack = _LARGEST_TURN + abs(offset)
    if weather.calm + weather.variable:  # such a wind may have any direction
        slack += 180
    return slack


def _read_loggers(
    model: LeakModel, design: Design, paths: Sequence[Path], gas: str, weather_zoned: bool
) -> tuple[Design, SensorReadings]:
    """The sensors that have readings in these files, and those readings."""
    warn = model.context.warn
    logs = [read_series(path, model.monitoring, warn, design.names) for path in paths]
    for series in logs:
        _check_clock(model, series.path, series.times.zoned, weather_zoned)
    return gather_readings(design, logs, gas, warn)


def _check_clock(model: LeakModel, path: Path, zoned: bool, weather_zoned: bool) -> None:
    """Refuse a file whose stamps name a zone if the weather's do not, and the reverse."""
    if zoned != weather_zoned:
        weather_files = joined(model.monitoring.weather)
        raise InputError(
            f"the time stamps of {weather_files if zoned else path} name no zone, and those of "
            f"{path if zoned else weather_files} do; give it with --timezone, such as UTC"
        )
    if not zoned:
        model.context.warn(
            "no time stamp names its zone, so all files are taken to keep one clock; see --timezone"
        )


def _check_periods(
    model: LeakModel, periods: Periods, readings: SensorReadings, winds: WindSeries, zoned: bool
) -> None:
    """Refuse a record with no periods or too many, and warn of one that may mislead."""
    warn = model.context.warn
    if not len(periods.starts):
        reading_times = np.concatenate([seconds for seconds, _ in readings])
        raise InputError(
            f"the readings ({_range_in_words(reading_times, zoned)}) and the wind "
            f"({_range_in_words(winds.seconds, zoned)}) have no time in common"
        )
    values = periods.ppm.size * len(model.sources.names)
    if values > _MAX_VALUES:
        raise InputError(
            f"periods × sources × sensors is {values:,}, and the limit is {_MAX_VALUES:,}; "
            "split the record"
        )
    if periods.windless > 0.001:
        warn(f"left out {periods.windless:.1%} of the readings, which have no wind in their period")
    if np.ptp(periods.starts) < _SHORT_RECORD:
        warn("the record is shorter than 6 hours, so a steady leak may be taken for the background")
    wind_interval = usual_interval(winds.seconds)
    if wind_interval > 2 * PARAMETERS.period > periods.length:
        warn(f"the wind is known only every {wind_interval / 60:.0f} minutes; log it on the site")


def _range_in_words(seconds: np.ndarray, zoned: bool) -> str:
    return f"{format_time(seconds.min(), zoned)} to {format_time(seconds.max(), zoned)}"


def _read_spans(model: LeakModel, path: Path, periods: Periods, zoned: bool) -> list[_Span]:
    """The events in the user's table, each with the periods whose middles lie within it."""
    warn = model.context.warn
    starts, ends = read_events(path, model.monitoring, warn)
    _check_clock(model, path, starts.zoned, zoned)
    half_period = periods.length / 2
    middles = periods.starts + half_period
    spans = []
    for start, end in zip(starts.seconds.tolist(), ends.seconds.tolist(), strict=True):
        first, stop = np.searchsorted(middles, [start, end]).tolist()
        if first == stop:  # it is shorter than a period
            widened = [start - half_period, end + half_period]
            first, stop = np.searchsorted(middles, widened).tolist()
            if stop > first:
                warn(f"{path}: an event shorter than a period gets too low a rate")
        if stop > first:
            spans.append(_Span(slice(first, stop), start, end))
        else:
            when = format_time(start, zoned)
            warn(f"{path}: left out the event from {when}, which has no readings")
    if not spans:
        raise InputError(f"{path}: no event lies within the readings")
    return spans


def _places_to_search(model: LeakModel, design: Design) -> np.ndarray:
    """The sources, and on open ground decoys, which show when the true one is not on the list."""
    if len(model.site.heights):  # there each further place would cost a plume in every wind
        return model.sources.points
    return np.vstack([model.sources.points, place_decoys(model.sources, design)])


def _find_events(
    model: LeakModel, tracer: Tracer, stated_spans: list[_Span] | None, fit_offset: bool
) -> list[Event]:
    """Fit a source and a rate to each of the user's spans, or else to those of the search."""
    turn = None if fit_offset else 0
    if stated_spans:
        spans = stated_spans
        tracer.find(turn, [span.rows for span in spans])  # for the backgrounds and the offset
    else:
        spans = [_span_of(tracer.periods, rows) for rows in tracer.find(turn, None)]
    among_buildings = bool(len(model.site.heights))
    return [Event(span.start, span.end, tracer.fit(span.rows, among_buildings)) for span in spans]


def _span_of(periods: Periods, rows: slice) -> _Span:
    """The time of these periods, on whole minutes."""
    start = periods.starts[rows.start]
    end = periods.starts[rows.stop - 1] + periods.length
    return _Span(rows, 60.0 * np.ceil(start / 60), 60.0 * np.ceil(end / 60))


def _warn_of_doubts(
    model: LeakModel, events: list[Event], unseen: np.ndarray, fitted_offset: float, zoned: bool
) -> None:
    """Warn of a turned vane, of the sources marked as `unseen`, and of unexplained events."""
    warn = model.context.warn
    if fitted_offset:
        warn(
            f"the plumes fit best with {fitted_offset:+g}° added to the wind's direction, "
            "and that is done; check the vane's north, or set --wind-offset"
        )
    unseen_names = [model.sources.names[k] for k in np.flatnonzero(unseen)]
    if unseen_names:
        warn(
            f"{quoted(unseen_names)} could not be seen: the wind never carried enough of a leak of "
            f"{model.rate:.3g} kg/h there to a sensor"
        )
    for event in events:
        if not event.explained:
            warn(
                f"no source explains the readings from {format_time(event.start, zoned)} to "
                f"{format_time(event.end, zoned)}, so that event's source and rate mean little"
            )
