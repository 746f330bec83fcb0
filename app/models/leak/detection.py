"""Which leaks a design detects: those that raise one of its sensors by the threshold."""

from dataclasses import dataclass

import numpy as np

from app.models.leak.dispersion.possible_leaks import PossibleLeaks
from app.models.leak.parameters import PARAMETERS
from app.models.scene import Detection
from app.readers.weather.record import SECTORS

_SURE_SHARE = 0.9  # the share of the time for which the smallest leak is given


@dataclass(frozen=True)
class LeakDetector:
    """The `Detector` of one design. Each possible leak is one source in one wind."""

    leaks: PossibleLeaks
    rises: np.ndarray  # in ppm, with a row for each leak and a column for each sensor
    source_weights: np.ndarray
    rate: float  # of every leak, in kg/h
    threshold: float  # ppm

    @property
    def probabilities(self) -> np.ndarray:
        """The probability of each possible leak. They add up to 1."""
        return self.leaks.probability

    def detects(self) -> np.ndarray:
        """Return booleans with a row for each possible leak and a column for each sensor."""
        return self.rises >= self.threshold

    def summary(self, sensors: list[int] | slice) -> Detection:
        """Return what these of the sensors detect together, in all and by source and wind."""
        highest = self.rises[:, sensors].max(axis=1)
        detected = highest >= self.threshold
        within_source = self._shares_within_source()
        return Detection(
            share=float(self.probabilities @ detected),
            times=self._by_source_and_sector(within_source),
            caught=self._by_source_and_sector(np.where(detected, within_source, 0)),
            smallest_leak=self._smallest_leak(highest),
        )

    def _shares_within_source(self) -> np.ndarray:
        """Each leak's probability given its source. A source of no weight has equal shares."""
        weights = self.source_weights[self.leaks.source]
        shares = self.probabilities / np.where(weights > 0, weights, np.inf)
        equal_shares = 1 / np.bincount(self.leaks.source)[self.leaks.source]
        return np.where(weights > 0, shares, equal_shares)

    def _by_source_and_sector(self, values: np.ndarray) -> np.ndarray:
        """Sum the leaks' values, into a row for each source and a column for each wind sector."""
        sources = len(self.source_weights)
        sector = np.rint(self.leaks.direction * SECTORS / 360).astype(int) % SECTORS
        sums = np.bincount(self.leaks.source * SECTORS + sector, values, sources * SECTORS)
        return sums.reshape(sources, SECTORS)

    def _smallest_leak(self, highest: np.ndarray) -> float | None:
        """The rate in kg/h that is detected for `_SURE_SHARE` of the time, or None if it is huge.

        `highest` is each leak's largest rise at any sensor, which scales with the rate.
        """
        # The 1e-9 keeps rounding from deciding when the leaks' weights add up to just that share.
        faint_rise = np.quantile(
            highest, 1 - _SURE_SHARE + 1e-9, weights=self.probabilities, method="inverted_cdf"
        )
        if PARAMETERS.largest_rate_factor * faint_rise <= self.threshold:
            return None
        return float(self.rate * self.threshold / faint_rise)
