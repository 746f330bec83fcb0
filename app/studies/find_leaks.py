"""Find leaks in a record of readings and wind."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, quoted
from app.models.leak.conditions import Conditions
from app.models.leak.inventory.faults import Fault, find_faults, without_faults
from app.models.leak.inventory.periods import (
    Periods,
    WindSeries,
    average_over_periods,
)
from app.models.leak.inventory.stocktaking import StatedSpan, Terms, take_inventory
from app.models.leak.model import LeakModel
from app.readers.event_times import read_events
from app.readers.loggers.channels import SensorReadings, gather_readings
from app.readers.loggers.readings import require_distinct_names
from app.readers.loggers.series import read_series
from app.readers.tables.times.timestamps import format_time
from app.settings.commands import InversionSettings, TracingSettings
from app.settings.request import Request
from app.studies.ledger_calendar import Calendar
from app.studies.record_doubts import (
    span_in_words,
    warn_of_faults,
    warn_of_findings,
    warn_of_periods,
)
from app.studies.record_plumes import RecordPlumes
from app.studies.results.base import provenance
from app.studies.results.timeline import Timeline
from app.studies.simulate_leak import simulate_leak
from app.values.beams import points_and_ends
from app.wording import counted, joined
from oed.design import Design

_MAX_VALUES = 200_000_000  # periods × sources × sensors
_MAX_RATES = 25_000_000  # periods × sources. The accounts need some 90 bytes for each.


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
    plumes = RecordPlumes(model, conditions, stated_offset)

    true_leak = None
    simulated = None
    if inversion.readings:
        gas = conditions.air.gas
        design, readings = _read_loggers(model, design, inversion.readings, gas, times.zoned)
    else:
        solve = partial(plumes.solve, design, meander=conditions.air.meander or 0)
        true_leak, simulated = simulate_leak(model, design, winds, inversion.release, solve)
        readings = [(simulated[:, 0], ppm) for ppm in simulated[:, 1:].T]
    faults = find_faults(readings, winds)
    logged = design.names
    warn_of_faults(faults, logged, times.zoned, model.context.warn)
    design, periods = _sound_periods(model, conditions, design, readings, faults, winds)
    _check_size(periods, len(model.sources.names))
    warn_of_periods(periods, winds, times.zoned, model.context.warn)
    stated_spans = None
    if tracing.events:
        stated_spans = _read_spans(model, tracing.events, periods, times.zoned)

    calendar = None
    ledger_edges = None
    if tracing.by:
        timezone = (model.monitoring.timezone or "UTC") if times.zoned else None
        calendar = Calendar(tracing.by, timezone)
        ledger_edges = calendar.edges(*periods.span(slice(0, len(periods.starts))))

    terms = Terms(
        noise=design.noise,
        rate=model.rate,
        meander=conditions.air.meander,
        fit_offset=tracing.wind_offset is None,
        spans=stated_spans,
        ledger_edges=ledger_edges,
        seed=model.context.run.seed,
        among_buildings=bool(len(model.site.heights)),
        is_area=bool(model.sources.area),
    )
    places = plumes.of_all_places(design)
    with model.context.task(f"Searching {len(periods.starts):,} periods"):
        inventory = take_inventory(periods, places, terms)

    scene = model.scene().showing(points_and_ends(design))
    if inversion.readings:  # a stored meander would widen a simulated leak, and so change its run
        scene = replace(scene, settings=scene.settings | {"meander": inventory.meander})
    result = Timeline(
        run=provenance(model.context, request, scene),
        design=design,
        logged=logged,
        inventory=inventory,
        faults=faults,
        seconds=periods.starts + periods.length / 2,
        length=periods.length,
        zoned=times.zoned,
        offset=stated_offset + inventory.offset,
        fits_offset=terms.fit_offset,
        fits_meander=terms.meander is None,
        calendar=calendar,
        truth=true_leak,
        made=simulated,
    )
    warn_of_findings(result, model.rate, model.context.warn)
    _warn_of_hidden_gas(result, model.context.warn)
    return replace(result, run=provenance(model.context, request, scene))  # with those warnings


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
    is_stable = np.array([regime.inverse_obukhov > 0 for regime in conditions.regimes])
    regime = conditions.regime
    return WindSeries(
        seconds, direction, weather.speed, regime, conditions.friction, is_stable[regime]
    )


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


def _sound_periods(
    model: LeakModel,
    conditions: Conditions,
    design: Design,
    readings: SensorReadings,
    faults: list[Fault],
    winds: WindSeries,
) -> tuple[Design, Periods]:
    """The sensors that have readings outside their faults, and those readings by period."""
    readings = without_faults(readings, faults)
    sensors = np.flatnonzero([len(seconds) for seconds, _ in readings])
    if not len(sensors):
        kinds = joined(sorted({fault.kind for fault in faults}))
        raise InputError(
            f"every reading of {quoted(design.names)} is part of a fault ({kinds}), so no leak can "
            "be sought; check the sensors and the logger, and the columns of --readings"
        )
    periods = average_over_periods([readings[k] for k in sensors], winds, len(conditions.regimes))
    if not len(periods.starts):
        zoned = bool(conditions.weather.times and conditions.weather.times.zoned)
        seconds = np.concatenate([seconds for seconds, _ in readings])
        raise InputError(
            f"the readings ({span_in_words(seconds.min(), seconds.max(), zoned)}) and the wind "
            f"({span_in_words(winds.seconds.min(), winds.seconds.max(), zoned)}) have no time in "
            "common"
        )
    has_periods = np.isfinite(periods.ppm).any(axis=0)
    sensors = sensors[has_periods]
    left_out = [name for k, name in enumerate(design.names) if k not in sensors]
    if left_out:
        model.context.warn(
            f"left out {quoted(left_out)}, for lack of sound readings while the wind is known"
        )
    return design.subset(sensors), periods.of_sensors(has_periods)


def _check_size(periods: Periods, sources: int) -> None:
    """Refuse a record that is too large to search, before its plumes are solved."""
    sizes = [
        ("periods × sources × sensors", periods.ppm.size * sources, _MAX_VALUES),
        ("periods × sources", len(periods.starts) * sources, _MAX_RATES),
    ]
    for product, size, limit in sizes:
        if size > limit:
            raise InputError(
                f"{product} is {size:,}, and the limit is {limit:,}; split the record, or give "
                "fewer sources"
            )


def _read_spans(model: LeakModel, path: Path, periods: Periods, zoned: bool) -> list[StatedSpan]:
    """The events in the user's table, without their parts that the record does not cover."""
    warn = model.context.warn
    starts, ends = read_events(path, model.monitoring, warn)
    _check_clock(model, path, starts.zoned, zoned)
    spans = []
    for start, end in zip(starts.seconds.tolist(), ends.seconds.tolist(), strict=True):
        parts = _recorded_parts(periods, start, end)
        when = format_time(start, zoned)
        recorded = sum(part.end - part.start for part in parts)
        if not parts:
            warn(f"{path}: left out the event from {when}, which has no readings")
        elif end - start - recorded > periods.length:
            warn(
                f"{path}: the record covers only {recorded / 3600:.1f} of the "
                f"{(end - start) / 3600:.1f} hours of the event from {when}; the rest is left out"
            )
        elif end - start < periods.length:
            warn(f"{path}: the event from {when} is shorter than a period, so its rate is rough")
        spans += parts
    if not spans:
        raise InputError(f"{path}: no event lies within the readings")
    return spans


def _recorded_parts(periods: Periods, start: float, end: float) -> list[StatedSpan]:
    """The parts of a span that have readings, each with the periods whose middles lie within it.

    It is cut at the record's ends and at its long gaps, since the totals leave those times out.
    """
    half_period = periods.length / 2
    middles = periods.starts + half_period
    first, stop = np.searchsorted(middles, [start, end]).tolist()
    if first == stop:  # it is shorter than a period
        first, stop = np.searchsorted(middles, [start - half_period, end + half_period]).tolist()
    parts = []
    for stretch in periods.between_gaps(slice(0, len(middles))):
        rows = slice(max(first, stretch.start), min(stop, stretch.stop))
        opens, closes = periods.span(stretch)
        part = StatedSpan(rows, max(start, opens), min(end, closes))
        if part.start < part.end and np.isfinite(periods.ppm[rows]).any():
            parts.append(part)
    return parts


def _warn_of_hidden_gas(result: Timeline, warn: Warn) -> None:
    """Warn of leaks that would pass for the background, and of stated events that show no gas."""
    inventory = result.inventory
    masked = [result.sources.names[k] for k in np.flatnonzero(inventory.looks_like_background)]
    if masked:
        warn(
            f"the wind turned too little to carry the gas of {quoted(masked)} off the sensors, so "
            "a leak there that was on throughout is taken for the background, and is not in the "
            "totals; give a longer record, with other winds"
        )
    empty = [event for event in inventory.events if not event.has_gas]
    if empty:
        warn(
            f"the readings show no release in {counted(len(empty), 'event')} of --events, the "
            f"first from {span_in_words(empty[0].start, empty[0].end, result.zoned)}; its rate "
            "and its mass mean nothing"
        )
