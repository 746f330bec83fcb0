"""A weather record as one unbroken sequence of periods, on which waiting is counted.

The sequence has a clock that stands still in the record's gaps. After its last period it begins
again, so that a leak which starts late is neither dropped nor taken as caught at the end.
"""

from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.models.leak.conditions import Conditions
from app.models.leak.dispersion.joint_frequency import light_wind_limit
from app.models.leak.parameters import PARAMETERS
from app.readers.weather.durations import reaches
from app.readers.weather.record import Weather
from app.values.durations import duration_in_words

TIME_SLACK = 1e-3  # seconds by which two times may differ and be the same
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_YEAR = 366 * 86_400.0  # seconds
_MOST_SPLICES = 13  # in a typical year: between its months, and at the new year in UTC


@dataclass(frozen=True)
class WindSequence:
    """The periods of a record in their order. A period consists of one wind or of several."""

    edges: np.ndarray  # of the periods, in seconds from 0
    first_wind: np.ndarray  # each period's index in the arrays below, and then their length
    direction: np.ndarray  # of each wind, in compass degrees
    regime: np.ndarray  # its index among the regimes
    friction: np.ndarray  # its u*, in m/s
    share: np.ndarray  # of its period

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def durations(self) -> np.ndarray:
        """The length of each period, in seconds."""
        return np.diff(self.edges)

    @property
    def length(self) -> float:
        """The seconds of the whole record, without its gaps."""
        return float(self.edges[-1])

    @property
    def step(self) -> float:
        """The usual length of a period in seconds: the median, weighted by time."""
        durations = self.durations
        return float(np.quantile(durations, 0.5, weights=durations, method="inverted_cdf"))

    def alarm_times(self) -> np.ndarray:
        """Return when each period's mean is known, in seconds, for two rounds of the sequence.

        That is at the period's end, or one usual step into a longer period.
        """
        times = self.edges[:-1] + np.minimum(self.durations, self.step)
        return np.concatenate([times, times + self.length])

    def periods_within(self, limit: float) -> np.ndarray:
        """For a leak that starts with each period, count those that end within `limit` seconds."""
        ends = np.searchsorted(self.alarm_times(), self.edges[:-1] + limit + TIME_SLACK)
        return np.asarray(ends - np.arange(len(self)))


def wind_sequence(conditions: Conditions) -> WindSequence | None:
    """Return the sequence of the weather, or None if that is no record with times."""
    weather = conditions.weather
    if not weather.times:
        return None
    seconds = weather.times.seconds
    # Records of one time are ordered by their winds, so that the order of the rows has no effect.
    order = np.lexsort((weather.direction, weather.speed, _without_years_if_typical(seconds)))
    back, forward = reaches(np.unique(seconds), weather.missing_times)
    durations = weather.weight[order] * (back + forward).sum()
    record_edges = np.r_[0, np.cumsum(durations.round(6))].round(3)
    edges = _period_edges(record_edges)

    # A record that reaches into two periods gives each of them a wind.
    wind_edges = np.union1d(record_edges, edges)
    position = np.searchsorted(record_edges, wind_edges[:-1], "right") - 1
    period = np.searchsorted(edges, wind_edges[:-1], "right") - 1
    return WindSequence(
        edges=edges,
        first_wind=np.searchsorted(wind_edges, edges),
        direction=_definite_directions(weather, order)[position],
        regime=conditions.regime[order[position]],
        friction=conditions.friction[order[position]],
        share=np.diff(wind_edges) / np.diff(edges)[period],
    )


def check_limit(sequence: WindSequence | None, limit: float) -> None:
    """Refuse a `--within` of `limit` seconds that this weather cannot answer."""
    if sequence is None:
        raise InputError(
            "--within needs a weather record with times, as a rose or a single wind does not say "
            "how long a wind lasts; give such a record with --weather, or leave out --within"
        )
    asked = f"--within is {duration_in_words(limit)}"
    if limit > sequence.length + TIME_SLACK:
        raise InputError(
            f"{asked}, and the weather record without its gaps is only "
            f"{duration_in_words(sequence.length)} long; give a longer record or a shorter limit"
        )
    if limit < sequence.step - TIME_SLACK:
        step = duration_in_words(sequence.step)
        raise InputError(
            f"{asked}, and with this weather record detection is counted in steps of {step}; "
            "give at least that"
        )


def even_fractions(numbers: np.ndarray) -> np.ndarray:
    """Return fractions that begin at ½ and cover 0 to 1 evenly, for the `numbers` 0, 1, 2, …"""
    return np.asarray((0.5 + numbers * _GOLDEN_RATIO) % 1)


def _without_years_if_typical(seconds: np.ndarray) -> np.ndarray:
    """Return values by which to order the records: their times, or their times of the year.

    The latter serve a typical year, in which each month comes from one of several years.
    """
    if np.ptp(seconds) <= _YEAR:
        return seconds
    months = seconds.astype(np.int64).astype("datetime64[s]").astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    into_month = seconds - months.astype("datetime64[s]").astype(np.int64)
    time_of_year = month * 31 * 86_400 + into_month
    splices = np.count_nonzero(np.diff(year[np.argsort(time_of_year, kind="stable")]))
    return np.asarray(time_of_year) if splices <= _MOST_SPLICES else seconds


def _period_edges(record_edges: np.ndarray) -> np.ndarray:
    """A long record is one period. A run of short ones is cut into periods of the usual length."""
    is_short = np.diff(record_edges) < PARAMETERS.period - TIME_SLACK
    is_inside_run = np.r_[False, is_short[:-1] & is_short[1:], False]
    edges = record_edges[~is_inside_run]
    cuts = [edges]
    for k in np.flatnonzero(np.diff(np.flatnonzero(~is_inside_run)) > 1).tolist():
        count = round((edges[k + 1] - edges[k]) / PARAMETERS.period)
        cuts.append(edges[k] + PARAMETERS.period * np.arange(1, count))
    return np.unique(np.concatenate(cuts).round(3))


def _definite_directions(weather: Weather, order: np.ndarray) -> np.ndarray:
    """Return a direction in degrees for each record, in this `order`.

    A rounded direction moves to some place in its sector, and a calm or variable wind takes the
    direction of some light wind. The choice holds for a whole spell of equal records, since a new
    one in each period would give a leak chances that the record does not show.
    """
    written = np.nan_to_num(weather.direction[order], nan=-1)
    begins_spell = np.r_[True, written[1:] != written[:-1]]
    spell = np.cumsum(begins_spell) - 1
    fraction = even_fractions(_count_earlier_equals(written[begins_spell]))[spell]
    direction = (written + weather.width * (fraction - 0.5)) % 360

    has_direction = written >= 0
    limit = light_wind_limit(weather, weather.direction >= 0)
    is_light = has_direction & (weather.speed[order] <= limit)
    direction[~has_direction] = np.quantile(
        direction[is_light],
        fraction[~has_direction],
        weights=weather.weight[order][is_light],
        method="inverted_cdf",
    )
    return np.asarray(direction)


def _count_earlier_equals(values: np.ndarray) -> np.ndarray:
    """Return for each value how often it has come before."""
    order = np.argsort(values, kind="stable")
    counts = np.empty(len(values), int)
    counts[order] = np.arange(len(values)) - np.searchsorted(values[order], values[order])
    return counts
