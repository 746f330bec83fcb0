"""Weigh each release against every other place, and against there being none.

The search takes the periods as independent. But the model's errors last while the wind keeps its
direction, so here the periods of one direction and time of day count together for little more than
a few. The errors in the direction and the rate are summed over, and not fitted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from app.models.leak.inventory.chains import LEVELS, Prior
from app.models.leak.inventory.gusts import gust_evidence
from app.models.leak.inventory.likelihood import Gas, Observations, trust
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.inventory.periods import Periods
from app.models.leak.inventory.responses import Places, Responses
from app.models.leak.inventory.vane import OFFSETS, Vane

_MOST_PERIODS = 160  # of one release: more are thinned out
_PARTLY_ON = 0.3  # the share of its first or last period that a short release may fill
_LEAST_TURN_SHARE = 0.004  # a turn of the wind that is less likely is not tried
_FINE_RANGE = 1.5  # of the rate's logarithm, to either side of its best level on the ladder
_LIKELY_SOURCES = 3  # whose rates are worked out finely


@dataclass(frozen=True)
class Release:
    """One run of a chain."""

    place: int
    is_short: bool
    rows: slice
    rates: np.ndarray  # kg/h in each of these periods


@dataclass(frozen=True)
class Verdict:
    """What the readings say of one release. All arrays but `shapes` are by place."""

    existence: float  # the probability that there was a release
    probabilities: np.ndarray  # given that there was. They add up to 1.
    rates: np.ndarray  # the mean in kg/h, if it was there
    errors: np.ndarray  # the deviations of the rates' logarithms, from the readings' scatter
    shapes: np.ndarray  # courses in time with a mean of 1, by their number and by period
    best_shape: np.ndarray  # the number of the one that fits there

    def place(self, listed: int) -> int:
        """Return the likeliest of the first `listed` places, unless the others are likelier."""
        if self.probabilities[:listed].sum() >= 0.5:
            return int(self.probabilities[:listed].argmax())
        return listed + int(self.probabilities[listed:].argmax())

    def moved(self, release: Release, listed: int) -> Release:
        """Return the release at its likeliest place, with the rates that fit there."""
        place = self.place(listed)
        shape = self.shapes[self.best_shape[place]]
        return Release(place, release.is_short, release.rows, self.rates[place] * shape)


@dataclass(frozen=True)
class Judge:
    """Weighs releases in one record."""

    observations: Observations
    responses: Responses
    prior: Prior
    groups: np.ndarray  # periods with the same number share their errors
    periods: Periods
    failure: tuple[float, float]  # as in `InventoryParameters`
    vane: Vane | None = None  # if its offset was fitted

    def weigh(self, release: Release, others: Gas, place_prior: np.ndarray) -> Verdict:
        """Return the verdict on a release, given the gas of all `others` in the whole record.

        `place_prior` is the logarithm of the odds of such a release at each place, against none.
        """
        rows = self._thinned(release.rows)
        whole_shapes, shape_prior = _shapes(release)
        shapes = whole_shapes[:, rows - release.rows.start]
        turns = self._turns(release.rows)
        log_chances = np.log(list(turns.values()))[:, None] + gust_evidence(
            self.periods, self.observations, self.responses, others, rows, self.groups, list(turns)
        )
        observations = self.observations[rows]
        known = others[rows]
        weights = trust(self.groups[rows]).astype(np.float32)
        units = [self.responses.gas(rows, turn=turn) for turn in turns]

        def log_likelihoods(shape: np.ndarray, places: Places, rates: np.ndarray) -> np.ndarray:
            """Return them by place and mean rate, summed over the error in the direction."""
            gains = (
                observations.gains(known, unit[:, places].times(shape), rates) for unit in units
            )
            by_turn = np.array([np.tensordot(weights, of_turn, 1) for of_turn in gains])
            return np.asarray(logsumexp(by_turn + log_chances[:, places, None], axis=0))

        ladder = self.prior.rates
        level_prior = self.prior.process(release.is_short).level_prior(ladder, self.prior.step)
        table = level_prior + [log_likelihoods(shape, slice(None), ladder) for shape in shapes]
        by_shape = logsumexp(table, axis=2) + shape_prior[:, None]
        evidence = logsumexp(by_shape, axis=0) + place_prior

        existence = float(softmax([0, logsumexp(evidence)])[1])
        # Now and then the model is far worse than its errors allow, and the readings say little.
        chance, weight = self.failure
        if_failed = softmax(weight * logsumexp(by_shape, axis=0) + place_prior)
        probabilities = (1 - chance) * softmax(evidence) + chance * if_failed

        best_shape = by_shape.argmax(axis=0)
        rates = ladder[table[best_shape, np.arange(len(evidence))].argmax(axis=1)]
        errors = np.full(len(rates), self.prior.step)
        for place in self._likely_places(evidence, probabilities):
            fine = np.log(rates[place]) + np.linspace(-_FINE_RANGE, _FINE_RANGE, LEVELS)
            (posterior,) = softmax(
                log_likelihoods(shapes[best_shape[place]], [place], np.exp(fine))
            )
            rates[place] = np.exp(posterior @ fine)
            errors[place] = np.sqrt(posterior @ (fine - posterior @ fine) ** 2)
            at_rate = rates[place] * shapes[best_shape[place]]
            gas = self.responses.gas(rows, [place])[:, 0].times(at_rate)
            rates[place] *= _mean_ratio(observations, known, gas, weights) ** CONSTANTS.mean_share
        # A rate is a reading over a modelled value that errs by a factor, so its mean is too high.
        rates *= np.exp(-(observations.error**2) / 2)
        return Verdict(existence, probabilities, rates, errors, whole_shapes, best_shape)

    def _likely_places(self, evidence: np.ndarray, probabilities: np.ndarray) -> set[int]:
        """The few sources with the most evidence, and both places that `Verdict.place` may pick."""
        listed = self.prior.listed
        sources = np.argsort(-evidence[:listed])[:_LIKELY_SOURCES].tolist()
        likeliest_source = int(probabilities[:listed].argmax())
        likeliest_unlisted = listed + int(probabilities[listed:].argmax())
        return {*sources, likeliest_source, likeliest_unlisted}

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


def _shapes(release: Release) -> tuple[np.ndarray, np.ndarray]:
    """The courses in time that a release may have, and the logarithms of their probabilities.

    It may be steady, or change as the search has it. A short one may fill only part of its first
    or its last period.
    """
    steady = np.ones(len(release.rates))
    shapes = [steady]
    if release.is_short and len(steady) > 1:
        shapes += [np.r_[_PARTLY_ON, steady[1:]], np.r_[steady[1:], _PARTLY_ON]]
    log_prior = [-np.log(len(shapes))] * len(shapes)
    if np.ptp(release.rates) > 0:
        shapes.append(release.rates)
        log_prior.append(-CONSTANTS.shape_penalty)
    return np.array([shape / shape.mean() for shape in shapes]), np.array(log_prior)


def _mean_ratio(observations: Observations, known: Gas, gas: Gas, weights: np.ndarray) -> float:
    """The gas that was read of one release, over the `gas` that is modelled for it.

    The likelihood fits the usual reading, which an error in the plume's width or direction shifts.
    A sum over the plume's whole fringe does not depend on those. `weights` are by period.
    """
    scale = gas.fringe + known.plume + CONSTANTS.log_offset * observations.noise
    by_period = weights * (1 - (1 - CONSTANTS.doubtful_weight) * observations.doubt)
    weights = by_period[:, None] * (gas.fringe / scale) ** 2 / scale**CONSTANTS.mean_weighting
    weights[np.isnan(observations.excess)] = 0
    most = CONSTANTS.large_factor * (gas.plume + scale)
    read = np.minimum(np.nan_to_num(observations.excess) - known.plume, most)
    modelled = (weights * gas.plume).sum()
    if modelled <= 0:
        return 1.0
    return float(np.clip((weights * read).sum() / modelled, 1 / 4, 4))
