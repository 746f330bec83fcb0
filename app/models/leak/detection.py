"""Which leaks a design detects: those that raise one of its sensors by that sensor's threshold.

A *signal* is a rise divided by the threshold, so a leak is detected where it reaches 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from app.models.leak.dispersion.possible_leaks import PossibleLeaks, list_leaks
from app.models.leak.dispersion.source_receptor import SourceReceptorMatrix
from app.models.leak.parameters import PARAMETERS
from app.models.leak.sequence import WindSequence
from app.models.leak.solved_designs import SolvedDesigns
from app.models.leak.waiting import (
    LeakStarts,
    count_waiting,
    list_starts,
    signals_by_source,
    window_maxima,
)
from app.models.scene import Detection, Waiting
from app.readers.weather.record import SECTORS

_SURE_SHARE = 0.9  # the detection for which the smallest leak is given


@dataclass(frozen=True)
class Watch:
    """The sensors of one design, and the leaks for which they watch."""

    matrix: SourceReceptorMatrix  # which may have the sensors of other designs too
    columns: np.ndarray  # each sensor's place in the matrix
    scale: np.ndarray  # each sensor's factor from the matrix to a signal
    sequence: WindSequence | None  # of a weather record with times
    source_weights: np.ndarray
    rate: float  # of every leak, in kg/h

    def signals(self, sensors: list[int] | slice) -> Iterator[np.ndarray]:
        """Yield each source's signals at these of the sensors, by period of the sequence."""
        assert self.sequence
        matrix = self.matrix.of_sensors(self.columns[sensors])
        return signals_by_source(self.sequence, matrix, self.scale[sensors])

    def waiting(self, sensors: list[int] | slice) -> Waiting | None:
        """Return the hours until these of the sensors detect a leak, if the weather has times."""
        if not self.sequence:
            return None
        is_caught = [(signals >= 1).any(axis=1) for signals in self.signals(sensors)]
        return count_waiting(self.sequence, is_caught, self.source_weights)


@dataclass(frozen=True)
class LeakDetector:
    """The `Detector` of one design, for which each possible leak is one source in one wind."""

    watch: Watch
    leaks: PossibleLeaks
    signals: np.ndarray  # with a row for each leak and a column for each sensor

    @property
    def probabilities(self) -> np.ndarray:
        """The probability of each possible leak. They add up to 1."""
        return self.leaks.probability

    def detects(self) -> np.ndarray:
        """Return booleans with a row for each possible leak and a column for each sensor."""
        return self.signals >= 1

    def summary(self, sensors: list[int] | slice) -> Detection:
        """Return what these of the sensors detect together, in all and by source and wind."""
        shares = self._shares_within_source()
        detection = _summarise(self.watch, self.leaks, shares, self.signals[:, sensors])
        return replace(detection, waiting=self.watch.waiting(sensors))

    def _shares_within_source(self) -> np.ndarray:
        """Each leak's probability given its source. A source of no weight has equal shares."""
        weights = self.watch.source_weights[self.leaks.source]
        shares = self.probabilities / np.where(weights > 0, weights, np.inf)
        equal_shares = 1 / np.bincount(self.leaks.source)[self.leaks.source]
        return np.where(weights > 0, shares, equal_shares)


@dataclass(frozen=True)
class TimelyDetector:
    """The `Detector` under `--within`, for which each possible leak is a source and a start."""

    watch: Watch
    starts: LeakStarts
    limit: float  # in seconds

    @property
    def probabilities(self) -> np.ndarray:
        """The probability of each possible leak. They add up to 1."""
        return np.asarray(self.watch.source_weights[self.starts.source] * self.starts.share)

    def detects(self) -> np.ndarray:
        """Return booleans with a row for each possible leak and a column for each sensor."""
        return self._highest_in_time(signals >= 1 for signals in self.watch.signals(slice(None)))

    def summary(self, sensors: list[int] | slice) -> Detection:
        """Return what these of the sensors detect in time, by source and by the first wind."""
        signals = self._highest_in_time(self.watch.signals(sensors))
        detection = _summarise(self.watch, self.starts, self.starts.share, signals)
        return replace(detection, waiting=self.watch.waiting(sensors), within=self.limit)

    def _highest_in_time(self, by_source: Iterator[np.ndarray]) -> np.ndarray:
        """Each leak's largest value within the limit, from its source's values by period."""
        assert self.watch.sequence
        lengths = self.watch.sequence.periods_within(self.limit)
        maxima = []
        for source, values in enumerate(by_source):
            first = self.starts.period[self.starts.source == source]
            maxima.append(window_maxima(values, first, lengths[first]))
        return np.concatenate(maxima)


def _summarise(
    watch: Watch, leaks: PossibleLeaks | LeakStarts, shares: np.ndarray, signals: np.ndarray
) -> Detection:
    """Sum up `signals` by leak and sensor. `shares` are the leaks' probabilities in each source."""
    sources = len(watch.source_weights)
    probabilities = watch.source_weights[leaks.source] * shares
    detects = signals >= 1
    detections = detects.sum(axis=1)

    sector = np.rint(leaks.direction * SECTORS / 360).astype(int) % SECTORS
    times = np.zeros((sources, SECTORS))
    np.add.at(times, (leaks.source, sector), shares)
    caught = np.zeros((sources, SECTORS))
    np.add.at(caught, (leaks.source, sector), np.where(detections > 0, shares, 0))

    is_sole = detections == 1
    losses = np.zeros((signals.shape[1], sources))
    np.add.at(losses, (detects[is_sole].argmax(axis=1), leaks.source[is_sole]), shares[is_sole])
    return Detection(
        share=float(probabilities @ (detections > 0)),
        times=times,
        caught=caught,
        smallest_leak=_smallest_leak(signals.max(axis=1), probabilities, watch.rate),
        losses=losses,
    )


def _smallest_leak(highest: np.ndarray, probabilities: np.ndarray, rate: float) -> float | None:
    """The rate in kg/h whose detection is `_SURE_SHARE`, or None if it is huge.

    `highest` is each leak's largest signal at any sensor, which scales with the `rate`.
    """
    # The 1e-9 keeps rounding from deciding when the leaks' weights add up to just that share.
    faint_signal = np.quantile(
        highest, 1 - _SURE_SHARE + 1e-9, weights=probabilities, method="inverted_cdf"
    )
    if PARAMETERS.largest_rate_factor * faint_signal <= 1:
        return None
    return rate / float(faint_signal)


def make_detectors(
    solved: SolvedDesigns,
    sequence: WindSequence | None,
    limit: float | None,
    source_weights: np.ndarray,
    rate: float,
    ppm_factor: float,
) -> Iterator[LeakDetector | TimelyDetector]:
    """Yield the detector of each solved design, for leaks of `rate` kg/h.

    `limit` is that of `--within` in seconds, and `ppm_factor` turns the matrix into ppm.
    """
    watches = []
    for design, columns in zip(solved.designs, solved.columns, strict=True):
        assert design.thresholds is not None
        scale = (ppm_factor / design.thresholds).astype(np.float32)
        indices = np.arange(len(design)) if isinstance(columns, slice) else columns
        watches.append(Watch(solved.matrix, indices, scale, sequence, source_weights, rate))
    if sequence and limit:
        starts = list_starts(sequence, source_weights)
        for watch in watches:
            yield TimelyDetector(watch, starts, limit)
        return
    leaks = list_leaks(solved.frequencies, source_weights)
    values = solved.matrix.for_leaks(leaks)
    for watch, columns in zip(watches, solved.columns, strict=True):
        yield LeakDetector(watch, leaks, values[:, columns] * watch.scale)
