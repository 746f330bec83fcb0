"""Find leaks in a record of readings and wind."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from app.errors import InputError, quoted
from app.models.leak.conditions import Conditions
from app.models.leak.inventory.faults import find_faults, without_faults
from app.models.leak.inventory.findings import Inventory
from app.models.leak.inventory.periods import (
    Periods,
    WindSeries,
    average_over_periods,
    usual_interval,
)
from app.models.leak.inventory.stocktaking import StatedSpan, Terms, take_inventory
from app.models.leak.model import LeakModel
from app.models.leak.parameters import PARAMETERS
from app.readers.event_times import read_events
from app.readers.loggers.channels import SensorReadings, gather_readings
from app.readers.loggers.readings import require_distinct_names
from app.readers.loggers.series import read_series
from app.readers.tables.times.timestamps import format_time
from app.settings.commands import InversionSettings, TracingSettings
from app.settings.request import Request
from app.studies.record_plumes import RecordPlumes
from app.studies.results.base import provenance
from app.studies.results.timeline import Timeline
from app.studies.simulate_leak import simulate_leak
from app.values.beams import points_and_ends
from app.wording import joined
from oed.design import Design

_MAX_VALUES = 200_000_000  # periods × sources × sensors
_SHORT_RECORD = 6 * 3600  # seconds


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
    readings = without_faults(readings, faults)
    periods = average_over_periods(readings, winds, len(conditions.regimes))
    _check_periods(model, periods, readings, winds, times.zoned)
    stated_spans = None
    if tracing.events:
        stated_spans = _read_spans(model, tracing.events, periods, times.zoned)

    terms = Terms(
        noise=design.noise,
        rate=model.rate,
        meander=conditions.air.meander,
        fit_offset=tracing.wind_offset is None,
        spans=stated_spans,
        ledger_edges=None,
        seed=model.context.run.seed,
    )
    places = plumes.of_all_places(design)
    with model.context.task(f"Searching {len(periods.starts):,} periods"):
        inventory = take_inventory(periods, places, terms)
    _warn_of_doubts(model, inventory, times.zoned)

    scene = model.scene().showing(points_and_ends(design))
    scene = replace(scene, settings=scene.settings | {"meander": inventory.meander})
    return Timeline(
        run=provenance(model.context, request, scene),
        design=design,
        inventory=inventory,
        faults=faults,
        seconds=periods.starts + periods.length / 2,
        length=periods.length,
        zoned=times.zoned,
        offset=stated_offset + inventory.offset,
        calendar=None,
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


def _read_spans(model: LeakModel, path: Path, periods: Periods, zoned: bool) -> list[StatedSpan]:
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
            spans.append(StatedSpan(slice(first, stop), start, end))
        else:
            when = format_time(start, zoned)
            warn(f"{path}: left out the event from {when}, which has no readings")
    if not spans:
        raise InputError(f"{path}: no event lies within the readings")
    return spans


def _warn_of_doubts(model: LeakModel, inventory: Inventory, zoned: bool) -> None:
    """Warn of a turned vane, of sources that could not be seen, and of unexplained events."""
    warn = model.context.warn
    if inventory.offset:
        warn(
            f"the plumes fit best with {inventory.offset:+g}° added to the wind's direction, "
            "and that is done; check the vane's north, or set --wind-offset"
        )
    unseen_names = [model.sources.names[k] for k in np.flatnonzero(inventory.totals.seen == 0)]
    if unseen_names:
        warn(
            f"{quoted(unseen_names)} could not be seen: the wind never carried enough of a leak of "
            f"{model.rate:.3g} kg/h there to a sensor"
        )
    for event in inventory.events:
        if not event.explained:
            warn(
                f"no source explains the readings from {format_time(event.start, zoned)} to "
                f"{format_time(event.end, zoned)}, so that event's source and rate mean little"
            )
