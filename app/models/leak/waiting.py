"""How long a leak waits to be caught, on the real sequence of a weather record.

A leak starts with any period, and is caught at the end of the first period whose mean raises a
sensor to its threshold. A *signal* is such a rise, divided by the sensor's threshold.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from app.models.leak.dispersion.source_receptor import SourceReceptorMatrix
from app.models.leak.sequence import WindSequence, even_fractions
from app.models.scene import HoursToDetect, Waiting
from app.values.durations import HOUR

_MOST_STARTS = 60_000  # of all sources together; of more, an even sample is taken,
_SAMPLE_SIZE = 20_000  # of this size
_LEAST_PER_SOURCE = 200
_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class LeakStarts:
    """The leaks over which `--within` is counted. The arrays have an entry for each."""

    source: np.ndarray  # its index, in rising order
    period: np.ndarray  # with which the leak starts
    direction: np.ndarray  # of the wind then, in compass degrees
    share: np.ndarray  # of its source's leaks


def list_starts(sequence: WindSequence, source_weights: np.ndarray) -> LeakStarts:
    """Return every source with every period if those are few, and else an even sample of them."""
    sources = len(source_weights)
    if sources * len(sequence) <= _MOST_STARTS:
        source = np.arange(sources).repeat(len(sequence))
        period = np.tile(np.arange(len(sequence)), sources)
        share = sequence.durations[period] / sequence.length
    else:
        least = min(_LEAST_PER_SOURCE, _SAMPLE_SIZE // sources)
        counts = np.maximum(np.round(_SAMPLE_SIZE * source_weights), least).astype(int)
        source = np.arange(sources).repeat(counts)
        # Equal strides could fall in step with the day, and these fractions cannot.
        times = sequence.length * even_fractions(np.arange(len(source)))
        period = np.searchsorted(sequence.edges, times, "right") - 1
        share = 1 / counts[source]
    return LeakStarts(source, period, sequence.direction[sequence.first_wind[period]], share)


def signals_by_source(
    sequence: WindSequence, matrix: SourceReceptorMatrix, scale: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield each source's signals, with a row for each period and a column for each sensor.

    `scale` has each sensor's factor from the matrix to a signal.
    """
    factors = (sequence.share / sequence.friction).astype(np.float32)[:, None]
    is_averaged = len(factors) > len(sequence)
    periods_at_once = max(1, _VALUES_AT_ONCE * len(sequence) // (len(factors) * len(scale)))
    for table in matrix.by_source():
        signals = np.empty((len(sequence), len(scale)), np.float32)
        for first in range(0, len(sequence), periods_at_once):
            bounds = sequence.first_wind[first : first + periods_at_once + 1]
            winds = slice(bounds[0], bounds[-1])
            values = matrix.at_directions(table, sequence.direction[winds], sequence.regime[winds])
            values *= factors[winds]
            if is_averaged:
                values = np.add.reduceat(values, bounds[:-1] - bounds[0])
            signals[first : first + periods_at_once] = values * scale
        yield signals


def window_maxima(values: np.ndarray, first: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Return the maxima of `values` over windows of rows, which may go round from its end.

    Each window has a `first` row and a `length` of at least 1. It is covered by two spans whose
    length is a power of two, and the maxima of all such spans come from those half as long.
    """
    maxima = np.empty((len(first), values.shape[1]), values.dtype)
    of_spans = np.concatenate([values, values[: length.max()]])
    span = 1
    while span <= length.max():
        fits = (span <= length) & (length < 2 * span)
        last_span = first[fits] + length[fits] - span
        maxima[fits] = np.maximum(of_spans[first[fits]], of_spans[last_span])
        of_spans = np.maximum(of_spans[:-span], of_spans[span:])
        span *= 2
    return maxima


def count_waiting(
    sequence: WindSequence, is_caught: list[np.ndarray], source_weights: np.ndarray
) -> Waiting:
    """Return the hours to detection. `is_caught` has for each source a boolean for each period."""
    alarm_times = sequence.alarm_times()
    time_shares = sequence.durations / sequence.length
    waits = []
    shares = []
    for caught in is_caught:
        next_alarm = np.where(np.tile(caught, 2), alarm_times, np.inf)
        next_alarm = np.minimum.accumulate(next_alarm[::-1])[::-1]
        seconds = (next_alarm[: len(sequence)] - sequence.edges[:-1]).round(3)
        distinct, index = np.unique(seconds, return_inverse=True)
        waits.append(distinct / HOUR)
        shares.append(np.bincount(index, time_shares))
    weighted = [weight * share for weight, share in zip(source_weights, shares, strict=True)]
    return Waiting(
        site=_quantiles(np.concatenate(waits), np.concatenate(weighted)),
        by_source=tuple(map(_quantiles, waits, shares)),
        record_hours=sequence.length / HOUR,
    )


def _quantiles(hours: np.ndarray, shares: np.ndarray) -> HoursToDetect:
    """The least hours within which half and 90% of the leaks are caught. Never is infinite."""
    # The 1e-9 keeps rounding from deciding when the shares add up to just that much.
    levels = np.array([0.5, 0.9]) - 1e-9
    quantiles = np.quantile(hours, levels, weights=shares, method="inverted_cdf")
    return HoursToDetect(*(float(each) if np.isfinite(each) else None for each in quantiles))
