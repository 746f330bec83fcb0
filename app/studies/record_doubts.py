"""Warn of what may mislead in a record of readings, and in its inventory."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from app.errors import Warn, quoted
from app.models.leak.inventory.calibration import LARGEST_OFFSET, MEANDERS
from app.models.leak.inventory.faults import Fault
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.inventory.periods import Periods, WindSeries, usual_interval
from app.models.leak.parameters import PARAMETERS
from app.readers.tables.times.timestamps import DAY, format_time
from app.studies.results.timeline import Timeline
from app.wording import counted, joined

_SHORT_RECORD = 6 * 3600  # seconds
_MOST_WARNINGS = 5  # of one kind. More are summed up in one.
_FAULT_WORDS = {
    "stuck": "was stuck",
    "drift": "drifted",
    "sun": "followed the sun's warmth",
    "dropout": "dropped out",
}


def span_in_words(start: float, end: float, zoned: bool) -> str:
    """Return two times, given in seconds since 1970, with "to" between them."""
    return f"{format_time(start, zoned)} to {format_time(end, zoned)}"


def warn_of_faults(faults: list[Fault], names: Sequence[str], zoned: bool, warn: Warn) -> None:
    """Warn of each fault of the sensors with these `names`, or of all at once if they are many."""
    if len(faults) > _MOST_WARNINGS:
        kinds = Counter(fault.kind for fault in faults)
        counts = joined(f"{count:,} {kind}" for kind, count in kinds.items())
        sensors = quoted([names[k] for k in sorted({fault.sensor for fault in faults})])
        warn(f"left out the readings of {len(faults):,} faults ({counts}) of {sensors}")
        return
    for fault in faults:
        warn(
            f"sensor {quoted([names[fault.sensor]])} {_FAULT_WORDS[fault.kind]} from "
            f"{span_in_words(fault.start, fault.end, zoned)}, so those readings are left out"
        )


def warn_of_periods(periods: Periods, winds: WindSeries, zoned: bool, warn: Warn) -> None:
    """Warn of readings without wind, a short record, a slow record of the wind, and long gaps."""
    if periods.windless > 0.001:
        warn(f"left out {periods.windless:.1%} of the readings, which have no wind in their period")
    if np.ptp(periods.starts) < _SHORT_RECORD:
        warn("the record is shorter than 6 hours, so a steady leak may be taken for the background")
    wind_interval = usual_interval(winds.seconds)
    if wind_interval > 2 * PARAMETERS.period > periods.length:
        warn(f"the wind is known only every {wind_interval / 60:.0f} minutes; log it on the site")
    gaps = np.diff(periods.starts) - periods.length  # shorter ones are filled with empty periods
    count = int(np.count_nonzero(gaps > periods.length / 2))
    if count:
        end = periods.starts[gaps.argmax() + 1]
        which = "" if count == 1 else "the longest "
        warn(
            f"the totals leave out {counted(count, 'gap')} of over "
            f"{CONSTANTS.longest_gap / DAY:g} days in the record, {which}from "
            f"{span_in_words(end - gaps.max(), end, zoned)}; what leaked then is not known"
        )


def warn_of_findings(result: Timeline, usual_rate: float, warn: Warn) -> None:
    """Warn of a doubtful fit, of sources that could not be seen, and of unexplained events.

    `usual_rate` is that of --rate, in kg/h.
    """
    _warn_of_fit(result, warn)
    unseen_names = [result.sources.names[k] for k in np.flatnonzero(result.unseen)]
    if unseen_names:
        warn(
            f"{quoted(unseen_names)} could not be seen: the wind never carried enough of a leak of "
            f"{usual_rate:.3g} kg/h there to a sensor"
        )
    unexplained = [
        event for event in result.inventory.events if event.has_gas and not event.explained
    ]
    spans = [f"from {span_in_words(event.start, event.end, result.zoned)}" for event in unexplained]
    if len(spans) > _MOST_WARNINGS:
        spans = [f"of {len(spans):,} events, the first {spans[0]}"]
    for span in spans:
        warn(f"no source explains the readings {span}; that mass is rough, and not in the totals")


def _warn_of_fit(result: Timeline, warn: Warn) -> None:
    """Warn of a turned vane, and of an offset or a width at the end of the range that was tried."""
    inventory = result.inventory
    if inventory.offset:
        warn(
            f"the plumes fit best with {inventory.offset:+g}° added to the wind's direction, "
            "and that is done; check the vane's north, or set --wind-offset"
        )
    if abs(inventory.offset) >= LARGEST_OFFSET:
        warn(
            "that offset is the largest that is tried, so the vane may be further off and the "
            "sources wrong; give the true one with --wind-offset"
        )
    # The other end, no widening at all, is no limit of the search: the plumes cannot be narrower.
    if result.fits_meander and inventory.meander >= max(MEANDERS):
        warn(
            f"the fitted meander of {inventory.meander:g}° is the widest that is tried, so the "
            "rates may be wrong; check the wind's record and the sensors' places, or set --meander"
        )
