"""Settle which of the search's releases are real, and where each of them was."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import binary_closing, maximum_filter1d
from scipy.special import logit

from app.models.leak.inventory.attribution import Judge, Release, Verdict
from app.models.leak.inventory.likelihood import Gas
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.inventory.search import Chain, Histories, gas_of, refit, runs_of

type Judged = list[tuple[Release, Verdict]]

_MOST_ROUNDS = 4


def settle(judge: Judge, histories: Histories) -> Judged:
    """Return the releases that stand up to the `judge`, each with its verdict."""
    judged = _judge_all(judge, releases_of(histories), [])
    # Releases that moved to one place may now be one.
    start = histories_of([release for release, _ in judged], len(judge.observations))
    histories = refit(judge, start)
    for _ in range(_MOST_ROUNDS):
        before = releases_of(histories)
        judged = _judge_all(judge, before, judged)
        histories = histories_of([release for release, _ in judged], len(judge.observations))
        if _outline(releases_of(histories)) == _outline(before):
            break
    return judged + _for_large_excesses(judge, histories, judged)


def judge_stated(judge: Judge, spans: list[slice], most_further: int) -> list[Judged]:
    """Return for each of the user's spans one steady release, and more if it clearly has them.

    `spans` are slices of periods. Each gets at most `most_further` releases beyond its first.
    """
    total = Gas.none(judge.observations.excess.shape)
    by_span: list[Judged] = [[] for _ in spans]

    def weigh(rows: slice, taken: list[int]) -> tuple[Release, Verdict]:
        steady = Release(0, False, rows, np.ones(rows.stop - rows.start))
        place_prior = judge.prior.places - CONSTANTS.event_penalty
        if taken:  # a further release must pay what the search would ask too
            place_prior -= CONSTANTS.leak_penalty
            place_prior[taken] = -np.inf
        verdict = judge.weigh(steady, total, place_prior)
        return verdict.moved(steady, judge.prior.listed), verdict

    for is_first in (True, *[False] * most_further):
        for rows, judged in zip(spans, by_span, strict=True):
            taken = [
                release.place
                for others in by_span
                for release, _ in others
                if release.rows.start <= rows.start and rows.stop <= release.rows.stop
            ]
            release, verdict = weigh(rows, [] if is_first else taken)
            if is_first or _is_clearly_further(judge, release, verdict, total):
                _add(total, judge, release)
                judged.append((release, verdict))
        for rows, judged in zip(spans, by_span, strict=True):
            for k, (release, _) in enumerate(judged):
                _remove(total, judge, release)
                judged[k] = weigh(
                    rows, [other.place for other, _ in judged if other is not release]
                )
                _add(total, judge, judged[k][0])
    return by_span


def _is_clearly_further(judge: Judge, release: Release, verdict: Verdict, others: Gas) -> bool:
    """Whether a release is sure, although it may only fit the errors in the `others`' plumes."""
    overlap = _overlap(_gas(judge, release), others[release.rows])
    log_odds = logit(verdict.existence) - CONSTANTS.overlap_penalty * overlap
    return bool(log_odds >= logit(CONSTANTS.sure_existence))


def releases_of(histories: Histories) -> list[Release]:
    """Return the runs in which each chain is on. A lasting leak is cut where its rate jumps."""
    releases = []
    for chain, rates in sorted(histories.items()):
        for run in runs_of(rates > 0):
            is_jump = np.abs(np.diff(np.log(rates[run]))) > np.log(CONSTANTS.jump_factor)
            jumps = [] if chain.is_short else (run.start + 1 + np.flatnonzero(is_jump)).tolist()
            for first, stop in pairwise([run.start, *jumps, run.stop]):
                releases.append(Release(*chain, slice(first, stop), rates[first:stop]))
    return releases


def histories_of(releases: list[Release], periods: int) -> Histories:
    """Return the histories that these releases add up to, in a record of so many periods."""
    histories: Histories = {}
    for release in releases:
        rates = histories.setdefault(Chain(release.place, release.is_short), np.zeros(periods))
        rates[release.rows] += release.rates
    return histories


def _outline(releases: list[Release]) -> list[tuple[int, bool, slice]]:
    return [(release.place, release.is_short, release.rows) for release in releases]


def _judge_all(judge: Judge, releases: list[Release], earlier: Judged) -> Judged:
    """Weigh each release in turn, the faintest first, and move it or drop it.

    `earlier` has the last round's verdicts, which tell at which places releases recur.
    """
    shape = judge.observations.excess.shape
    histories = histories_of(releases, shape[0])
    total = gas_of(histories, judge.responses, shape)
    recurrence = _Recurrence(earlier, len(judge.prior.places))
    judged = []
    for release in sorted(releases, key=lambda release: _strength(judge, release)):
        _remove(total, judge, release)
        histories[Chain(release.place, release.is_short)][release.rows] -= release.rates
        place_prior = recurrence.log_odds(judge, release)
        # Among so many unlisted places, one will fit the errors in the other releases' plumes.
        overlap = _overlap(_gas(judge, release), total[release.rows])
        place_prior[judge.prior.listed :] -= CONSTANTS.overlap_penalty * overlap
        # More gas from a leak that is on anyway is no new release.
        ongoing = [
            chain.place
            for chain, rates in histories.items()
            if not (chain.is_short or release.is_short) and (rates[release.rows] > 1e-12).all()
        ]
        place_prior[ongoing] = -CONSTANTS.shape_penalty
        verdict = judge.weigh(release, total, place_prior)
        if verdict.existence < CONSTANTS.least_existence:
            continue
        release = verdict.moved(release, judge.prior.listed)
        _add(total, judge, release)
        chain = Chain(release.place, release.is_short)
        histories.setdefault(chain, np.zeros(shape[0]))[release.rows] += release.rates
        judged.append((release, verdict))
    return judged


class _Recurrence:
    """A place that has released at other times is likelier to release again."""

    def __init__(self, judged: Judged, places: int) -> None:
        self._starts = np.array([release.rows.start for release, _ in judged])
        self._stops = np.array([release.rows.stop for release, _ in judged])
        shares = [verdict.existence * verdict.probabilities for _, verdict in judged]
        self._shares = np.reshape(shares, (len(judged), places))

    def log_odds(self, judge: Judge, release: Release) -> np.ndarray:
        """Return the logarithm of the odds of this release at each place, against none."""
        is_apart = (self._stops <= release.rows.start) | (self._starts >= release.rows.stop)
        counts = self._shares[is_apart].sum(axis=0)
        weights = np.exp(judge.prior.places)
        updated = weights + CONSTANTS.recurrence_weight * counts
        penalty = CONSTANTS.short_event_penalty if release.is_short else CONSTANTS.event_penalty
        return np.asarray(np.log(updated * weights.sum() / updated.sum()) - penalty)


def _for_large_excesses(judge: Judge, histories: Histories, judged: Judged) -> Judged:
    """A release for each stretch in which a sensor reads far more than all others explain."""
    observations = judge.observations
    total = gas_of(histories, judge.responses, observations.excess.shape)
    # Gas lingers, and arrives late, so the periods on either side count too.
    explained = maximum_filter1d(total.plume + total.fringe, 3, axis=0)
    limit = CONSTANTS.large_factor * explained + CONSTANTS.large_excess * observations.noise
    is_large = (observations.excess > limit).any(axis=1)
    is_large |= binary_closing(is_large, np.ones(4))
    recurrence = _Recurrence(judged, len(judge.prior.places))
    added = []
    for rows in runs_of(is_large):
        release = Release(0, True, rows, np.ones(rows.stop - rows.start))
        verdict = judge.weigh(release, total, recurrence.log_odds(judge, release))
        added.append((verdict.moved(release, judge.prior.listed), replace(verdict, existence=1.0)))
    return added


def _overlap(gas: Gas, others: Gas) -> float:
    """The share that the `others` have in the readings, where this gas arrives."""
    share_of_others = others.plume / (others.plume + gas.plume + 1e-30)
    return float((gas.plume * share_of_others).sum() / (gas.plume.sum() + 1e-30))


def _strength(judge: Judge, release: Release) -> float:
    """Roughly how much evidence there is for a release."""
    signal = _gas(judge, release).plume / judge.observations.noise[release.rows]
    return float(np.log1p(signal**2).sum())


def _gas(judge: Judge, release: Release) -> Gas:
    return judge.responses.gas(release.rows, [release.place])[:, 0].times(release.rates)


def _add(total: Gas, judge: Judge, release: Release) -> None:
    total.put(release.rows, total[release.rows] + _gas(judge, release))


def _remove(total: Gas, judge: Judge, release: Release) -> None:
    total.put(release.rows, total[release.rows] - _gas(judge, release))
