"""Weigh each release against every other place, and against there being none.

The search takes the periods as independent. But the model's errors last while the wind keeps its
direction, so here the periods of one direction and time of day count together for little more than
a few. The errors in the direction and the rate are summed over, and not fitted.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import logsumexp, softmax

from app.models.leak.inventory.chains import LEVELS, Prior
from app.models.leak.inventory.likelihood import Gas, Observations
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.inventory.periods import PARTS, Periods
from app.models.leak.inventory.responses import Places, Responses
from app.models.leak.inventory.vane import OFFSETS, Vane

_MOST_PERIODS = 160  # of one release: more are thinned out
_MOST_IN_PARTS = 8  # periods: a release of no more is weighed by their parts
_MOST_TRIMMED = 4  # periods: a release of no more may begin and end within them
_LEAST_TURN_SHARE = 0.004  # a turn of the wind that is less likely is not tried
_FINE_RANGE = 1.5  # of the rate's logarithm, to either side of its best level on the ladder
_LIKELY_PLACES = 4  # of each kind, listed and not, whose rates are worked out finely


@dataclass(frozen=True)
class Release:
    """One run of a chain."""

    place: int
    is_short: bool
    rows: slice
    rates: np.ndarray  # kg/h in each of these periods


@dataclass(frozen=True)
class Verdict:
    """What the readings say of one release. The arrays have an entry for each place."""

    existence: float  # the probability that there was a release
    probabilities: np.ndarray  # given that there was. They add up to 1.
    rates: np.ndarray  # the mean in kg/h, if it was there
    errors: np.ndarray  # the deviations of the rates' logarithms, from the readings' scatter
    is_steady: np.ndarray  # whether one rate fits there better than the release's own changes

    def place(self, listed: int) -> int:
        """Return the likeliest of the first `listed` places, unless the others are likelier."""
        if self.probabilities[:listed].sum() >= 0.5:
            return int(self.probabilities[:listed].argmax())
        return listed + int(self.probabilities[listed:].argmax())

    def moved(self, release: Release, listed: int) -> Release:
        """Return the release at its likeliest place, with the rates that fit there."""
        place = self.place(listed)
        shape = release.rates / release.rates.mean()
        if self.is_steady[place]:
            shape = np.ones(len(shape))
        return Release(place, release.is_short, release.rows, self.rates[place] * shape)


@dataclass(frozen=True)
class Judge:
    """Weighs releases in one record."""

    observations: Observations
    responses: Responses
    prior: Prior
    groups: np.ndarray  # periods with the same number share their errors
    periods: Periods
    vane: Vane | None = None  # if its offset was fitted

    def weigh(self, release: Release, others: Gas, place_prior: np.ndarray) -> Verdict:
        """Return the verdict on a release, given the gas of all `others` in the whole record.

        `place_prior` is the logarithm of the odds of such a release at each place, against none.
        """
        scene = self._scene(release, others)
        ladder = self.prior.rates
        level_prior = self.prior.process(release.is_short).level_prior(ladder, self.prior.step)
        table = level_prior + scene.log_likelihoods(scene.shapes, slice(None), ladder)
        by_shape = logsumexp(table, axis=2) + scene.shape_prior[:, None]
        evidence = logsumexp(by_shape, axis=0) + place_prior

        best_shape = by_shape.argmax(axis=0)
        levels = table[best_shape, np.arange(len(evidence))].argmax(axis=1)
        rates = ladder[levels]
        errors = np.full(len(rates), self.prior.step)
        listed = self.prior.listed
        order = np.argsort(-evidence)
        likely = np.r_[order[order < listed][:_LIKELY_PLACES], order[order >= listed][:1]]
        for place in likely.tolist():
            if evidence[place] > evidence.max() - 7:
                fine = rates[place] * np.exp(np.linspace(-_FINE_RANGE, _FINE_RANGE, LEVELS))
                its_shape = [scene.shapes[best_shape[place]]]
                weights = softmax(scene.log_likelihoods(its_shape, [place], fine))
                mean = weights.ravel() @ np.log(fine)
                rates[place] = np.exp(mean)
                errors[place] = np.sqrt(weights.ravel() @ (np.log(fine) - mean) ** 2)
        existence = float(softmax([0, logsumexp(evidence)])[1])
        return Verdict(existence, softmax(evidence), rates, errors, best_shape < scene.steady_shapes)

    def _scene(self, release: Release, others: Gas) -> "_Scene":
        """The readings by which a release is weighed, and the shapes in time that it may have."""
        rows = self._thinned(release.rows)
        own_shape = (release.rates / release.rates.mean())[rows - release.rows.start]
        steady = [np.ones(len(rows))]
        observations = self.observations[rows]
        responses = self.responses
        parts = (PARTS * rows[:, None] + np.arange(PARTS)).ravel()
        has_parts = np.isfinite(self.periods.parts[parts]).sum() > PARTS / 2 * observations.count
        if len(release.rates) <= _MOST_IN_PARTS and has_parts:
            backgrounds = self.periods.ppm[rows] - observations.excess
            observations = Observations(
                self.periods.parts[parts] - backgrounds.repeat(PARTS, axis=0),
                observations.noise.repeat(PARTS, axis=0) * PARTS**0.5,
                observations.calm.repeat(PARTS),
                observations.error * CONSTANTS.part_error_factor,
            )
            own_shape = own_shape.repeat(PARTS)
            steady = _trimmed_shapes(len(parts))
            exposure = self.periods.part_exposure[parts]
            rows = rows.repeat(PARTS)
        else:
            exposure = responses.exposure[rows]

        units = [
            (responses.gas_in(exposure, observations.calm, turn=turn), share)
            for turn, share in self._turns(release.rows).items()
        ]
        shapes = [*steady, own_shape] if np.ptp(own_shape) > 0 else steady
        shape_prior = np.full(len(shapes), -CONSTANTS.shape_penalty)
        shape_prior[: len(steady)] = -np.log(len(steady))
        weights = trust(self.groups[rows]).astype(np.float32)
        return _Scene(observations, others[rows], units, weights, shapes, shape_prior, len(steady))

    def _turns(self, rows: slice) -> dict[float, float]:
        """The degrees by which the wind may be off in these periods, and their probabilities."""
        offset = self.responses.offset
        offsets = np.array([offset])
        shares = np.ones(1)
        if self.vane:
            offsets = OFFSETS
            shares = np.exp(self.vane.log_probabilities(apart_from=rows))
        apart = (offset + OFFSETS[:, None] - offsets) / CONSTANTS.direction_error
        shares = np.exp(-0.5 * apart**2) @ shares
        shares /= shares.sum()
        is_tried = (shares > _LEAST_TURN_SHARE) | (OFFSETS == 0)
        return dict(zip(OFFSETS[is_tried].tolist(), shares[is_tried] + 1e-6, strict=True))

    def _thinned(self, rows: slice) -> np.ndarray:
        """The periods that have readings, or an even sample of them."""
        has_readings = np.isfinite(self.observations.excess[rows]).any(axis=1)
        chosen = rows.start + np.flatnonzero(has_readings)
        return chosen[:: max(1, -(-len(chosen) // _MOST_PERIODS))]


@dataclass(frozen=True)
class _Scene:
    """All that bears on one release. Its rows are periods, or parts of them."""

    observations: Observations
    others: Gas  # of the other releases
    units: list[tuple[Gas, float]]  # the gas of 1 kg/h for each turn of the wind, and its chance
    weights: np.ndarray  # the share of an independent row that each counts for
    shapes: list[np.ndarray]  # courses in time, each with a mean of 1
    shape_prior: np.ndarray  # the logarithms of their probabilities
    steady_shapes: int  # the first so many have one rate

    def log_likelihoods(
        self, shapes: list[np.ndarray], places: Places, rates: np.ndarray
    ) -> np.ndarray:
        """Return them by shape, place and mean rate, summed over the error in the direction."""
        by_turn = []
        for unit, chance in self.units:
            at_places = unit[:, places]
            gains = (self.observations.gains(self.others, at_places.times(s), rates) for s in shapes)
            by_turn.append([np.tensordot(self.weights, of, 1) + np.log(chance) for of in gains])
        return np.asarray(logsumexp(np.array(by_turn, np.float32), axis=0))


def _trimmed_shapes(parts: int) -> list[np.ndarray]:
    """The steady courses over so many parts that begin in the first period and end in the last."""
    if parts > _MOST_TRIMMED * PARTS:
        return [np.ones(parts)]
    third = PARTS // 3
    shapes = []
    for first, stop in product(range(0, PARTS, third), range(parts, parts - PARTS, -third)):
        if first < stop:
            shapes.append(np.zeros(parts))
            shapes[-1][first:stop] = parts / (stop - first)
    return shapes


def trust(groups: np.ndarray) -> np.ndarray:
    """Return the share of an independent period that each counts for, given its group's number."""
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    return CONSTANTS.period_trust / (1 + CONSTANTS.error_correlation * (sizes[group] - 1))


def error_groups(seconds: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Number periods by their sector of the wind and their stretch of time."""
    sector = np.nan_to_num(directions, nan=360) // CONSTANTS.error_sector
    stretch = (seconds - seconds[0]) // CONSTANTS.error_duration
    return np.asarray((stretch * 1000 + sector).astype(int))
