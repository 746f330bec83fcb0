"""Placement for detection: the most leaks for so many sensors, and the fewest for a target."""

from dataclasses import replace

import numpy as np

from app.errors import Warn
from app.models.base import Detector
from app.settings.commands import MAX_COVERING_SENSORS, CoverageSettings, PlacementSettings
from app.studies.results.placement import CoverageReport, FewestSensors
from oed.constraints import Constraints, Infeasible
from oed.coverage import Coverage, cover
from oed.placement import Placement
from oed.search import exchanged

_USUAL_TARGET = 0.9
_ROUNDING = 1e-9  # by which a detection may fall short of the target


class Covering:
    """The maximum coverage problem of some candidates. Making it finds the `fewest` sensors."""

    def __init__(
        self,
        detector: Detector,
        limits: Constraints,
        settings: CoverageSettings,
        rng: np.random.Generator,
    ) -> None:
        self._detector = detector
        self._settings = settings
        self._rng = rng
        self.objective = Coverage(detector.detects(), detector.probabilities)
        self.fewest = self._find_fewest(replace(limits, budget=np.inf, count=None))

    def sensors_for_target(self) -> int:
        """The fewest sensors that reach the target. Raises `Infeasible` if none were found."""
        if self.fewest.sensors is None:
            raise Infeasible(
                f"no choice of up to {MAX_COVERING_SENSORS} sensors was found that catches "
                f"{self.fewest.target:.1%}; all candidates together catch {self.fewest.ceiling:.1%}"
            )
        return self.fewest.sensors

    def best(self, limits: Constraints, options: PlacementSettings, warn: Warn) -> Placement:
        """The choice that detects the most, with a bound on all others."""
        time_limit = self._settings.time_limit
        placement = cover(self.objective, limits, self._rng, time_limit, options.restarts)
        if not options.limits_count:  # the search for the fewest may have met a better choice
            known_value = self.objective.value(self.fewest.chosen)
            if placement.value < known_value:
                placement = replace(placement, chosen=tuple(self.fewest.chosen), value=known_value)
        assert placement.gap is not None  # detection always has a bound
        if placement.gap > 0.01:
            warn(f"the proof stopped at a gap of {placement.gap:.1%}; --time-limit lets it go on")
        return placement

    def report(self, chosen: list[int], warn: Warn) -> CoverageReport:
        """What these candidates detect, with a warning if that is nothing."""
        if not self.objective.value(chosen):
            warn(
                "no sensor ever reaches --threshold, or the one that it states; check that, --rate "
                "and the sources' places"
            )
        return CoverageReport(
            detection=self._detector.summary(chosen),
            fewest=self.fewest,
            detects=self.objective.detects,
            probabilities=self.objective.weights,
        )

    def _find_fewest(self, limits: Constraints) -> FewestSensors:
        """Grow a design until it reaches the target, and then try to do with one sensor fewer.

        Only a target that the user asked for is worth the integer programmes of the second step.
        """
        target = self._settings.target or _USUAL_TARGET
        enough = target - _ROUNDING
        ceiling = self.objective.value([*limits.keep, *np.flatnonzero(limits.free)])
        chosen = self._grown(limits, enough) if ceiling >= enough else list(limits.keep)
        if self.objective.value(chosen) < enough:
            return FewestSensors(target, None, [], False, ceiling)

        least_possible = max(1, len(limits.keep))
        while self._settings.target and len(chosen) > least_possible:
            one_fewer = replace(limits, count=len(chosen) - 1)
            time_limit = self._settings.time_limit
            smaller = cover(self.objective, one_fewer, self._rng, time_limit, aim=enough)
            if smaller.value < enough:
                assert smaller.bound is not None
                proven = bool(smaller.bound < enough)
                return FewestSensors(target, len(chosen), sorted(chosen), proven, ceiling)
            chosen = list(smaller.chosen)
        proven = len(chosen) <= least_possible
        return FewestSensors(target, len(chosen), sorted(chosen), proven, ceiling)

    def _grown(self, limits: Constraints, enough: float) -> list[int]:
        """Add one sensor at a time, with exchanges, until they detect `enough` or no more fit."""
        chosen = list(limits.keep)
        while self.objective.value(chosen) < enough and len(chosen) < MAX_COVERING_SENSORS:
            one_more = replace(limits, count=len(chosen) + 1)
            if not one_more.additions(chosen).any():
                break
            chosen = exchanged(self.objective, one_more, chosen)
        return chosen
