"""Warn when a weather record is too short or too broken to say how soon a leak is caught."""

from collections.abc import Sequence

import numpy as np

from app.errors import Warn
from app.models.scene import Detection
from app.readers.weather.durations import reaches
from app.readers.weather.record import Weather
from app.values.durations import HOUR, duration_in_words

_SHORT_RECORD = 28 * 24.0  # hours: a shorter record holds only a few spells of weather
_LONG_WAIT = 0.2  # of the record's length: few waits as long as that fit into it
_LONGEST_PAUSE = 7 * 24 * HOUR  # seconds: longer gaps are too few to change many waits
_MANY_PAUSES = 0.2  # of the time


def warn_of_weak_record(
    weather: Weather | None, detections: Sequence[Detection | None], warn: Warn
) -> None:
    """Warn if the `weather` cannot bear out the hours to detection of these designs.

    Waiting is counted on a record that has its gaps closed and begins again at its end. Both give
    a leak chances that real weather may not. Designs without such hours draw no warning.
    """
    timed = [each for each in detections if each and each.waiting]
    if not (timed and weather and weather.times):
        return
    assert timed[0].waiting
    record_hours = timed[0].waiting.record_hours
    longest_wait = max(map(_longest_wait, timed))
    if record_hours < _SHORT_RECORD or longest_wait > _LONG_WAIT * record_hours:
        warn(
            f"the weather record has only {duration_in_words(record_hours * HOUR)} of wind, which "
            "is repeated to count how soon a leak is caught; real waits may be much longer, so "
            "give a longer record, at best a year"
        )
    paused = _seconds_in_pauses(weather.times.seconds, weather.missing_times)
    paused_share = paused / (paused + record_hours * HOUR)
    if paused_share > _MANY_PAUSES:
        warn(
            f"the weather record lacks {paused_share:.0%} of its time, in gaps of up to a week. "
            "They are not counted as waiting, so the hours to detection are hours of the record, "
            "and not of the clock; give a record with fewer gaps"
        )


def _longest_wait(detection: Detection) -> float:
    """The most hours that the result speaks of: a source's wait, or the limit of `--within`."""
    assert detection.waiting
    waits = [hours.ninety or hours.median or 0 for hours in detection.waiting.by_source]
    return max(*waits, (detection.within or 0) / HOUR)


def _seconds_in_pauses(seconds: np.ndarray, missing: np.ndarray | None) -> float:
    """The time for which no record stands, in the gaps up to `_LONGEST_PAUSE`."""
    distinct = np.unique(seconds)
    back, forward = reaches(distinct, missing)
    gaps = np.diff(distinct) - forward[:-1] - back[1:]
    return float(gaps[(gaps > 0) & (gaps <= _LONGEST_PAUSE)].sum())
