"""Find the likeliest histories of all chains together.

Readings are linear in the rates, so each chain can be fitted exactly, given the others. That alone
would keep a leak at the first place that roughly fits. So new leaks are added in layers, in which
all places compete, and other starts are tried and kept wherever they explain the record better.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from app.models.leak.inventory.attribution import Judge
from app.models.leak.inventory.chains import LEVELS, Prior
from app.models.leak.inventory.likelihood import Gas, Observations, trust
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.inventory.responses import Responses
from app.runtime import progress

_MOST_LAYERS = 12
_MOST_SWEEPS = 3
_WINDOW = 768  # periods that are searched at once, with
_MARGIN = 96  # more to either side
_MOST_GAINS = 3e7  # periods × places × rates in one window


class Chain(NamedTuple):
    """One history of rates."""

    place: int
    is_short: bool


type Histories = dict[Chain, np.ndarray]  # the rate in each period, for the chains that are ever on


def runs_of(marks: np.ndarray) -> list[slice]:
    """Return the runs of True among these booleans."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False)).tolist()
    return [slice(first, stop) for first, stop in zip(edges[::2], edges[1::2], strict=True)]


def gas_of(histories: Histories, responses: Responses, shape: tuple[int, ...]) -> Gas:
    """Return the gas of all these histories, in a record of `shape` periods and sensors."""
    total = Gas.none(shape)
    for chain, rates in histories.items():
        rows = np.flatnonzero(rates)
        unit = responses.gas(rows, [chain.place])[:, 0]
        total.put(rows, total[rows] + unit.times(rates[rows]))
    return total


def search_listed(judge: Judge) -> Histories:
    """Return the likeliest histories if only the listed sources can leak."""
    listed = slice(judge.prior.listed)
    return _in_windows(judge, listed, {}, lambda search, _: search.best_of_listed())


def search_everywhere(judge: Judge) -> Histories:
    """Return the likeliest histories of all places."""
    return _in_windows(judge, slice(None), {}, lambda search, _: search.best())


def refit(judge: Judge, histories: Histories) -> Histories:
    """Return the likeliest histories of the places that are on in these, starting from them."""
    return _in_windows(judge, slice(None), histories, _Search.refit)


def scores_of_first_search(judge: Judge, rows: np.ndarray, places: int, turn: float) -> np.ndarray:
    """Return each of these periods' part of the log-posterior, after a quick search of them alone.

    Only the first so many `places` can leak, and the wind is turned by `turn` degrees.
    """
    unit = judge.responses.gas(rows, slice(places), turn)
    search = _Search(judge.observations[rows], unit, judge.prior, judge.groups[rows])
    histories = search.grow({}, np.arange(places))
    weights = np.minimum(trust(search.groups), CONSTANTS.search_trust)
    return weights * search.fit(histories) + search.log_prior(histories)


def _in_windows(
    judge: Judge,
    places: slice,
    start: Histories,
    improve: "Callable[[_Search, Histories], Histories]",
) -> Histories:
    """Improve the `start` in overlapping windows, so that time grows only with the record."""
    periods = len(judge.observations)
    most_periods = _MOST_GAINS // (len(judge.prior.places) * LEVELS)
    window = int(np.clip(most_periods - 2 * _MARGIN, _MARGIN, _WINDOW))
    histories: Histories = {}
    for first in progress.each(range(0, periods, window)):
        rows = slice(max(first - _MARGIN, 0), first + window + _MARGIN)
        unit = judge.responses.gas(rows, places)
        search = _Search(judge.observations[rows], unit, judge.prior, judge.groups[rows])
        improved = improve(search, {chain: rates[rows] for chain, rates in start.items()})
        for chain, rates in improved.items():
            kept = rates[first - rows.start :][:window]
            if kept.any():
                histories.setdefault(chain, np.zeros(periods))[first : first + window] = kept
    return histories


@dataclass(frozen=True)
class _Search:
    """The search of one window."""

    observations: Observations
    unit: Gas  # of 1 kg/h, by period, place and sensor
    prior: Prior
    groups: np.ndarray  # periods with the same number share their errors

    def best(self) -> Histories:
        """Return the best histories of all places.

        Among so many places some will fit the model's errors. So they replace listed sources only
        where they are better even if those errors are taken to last.
        """
        everywhere = np.arange(len(self.prior.places))
        best = self._better_parts(self.best_of_listed(), self.grow({}, everywhere), wary=True)
        return self._better_parts(best, self.grow(best, everywhere), wary=True)

    def best_of_listed(self) -> Histories:
        """Return the best histories of the listed sources that several starts lead to."""
        listed = np.arange(self.prior.listed)
        best = self.grow({}, listed)
        if len(listed) == 1:
            return best
        # Take away all or half of one source's gas, and see whether others give it better.
        for place, kept in product(sorted({chain.place for chain in best}), (0, 0.5)):
            less = {c: rates * kept if c.place == place else rates for c, rates in best.items()}
            best = self._better_parts(best, self.grow(less, listed[listed != place]))
        return best

    def refit(self, histories: Histories) -> Histories:
        """Fit each chain of the places that are on, given the others, until none changes."""
        histories = {chain: rates for chain, rates in histories.items() if rates.any()}
        total = self._gas(histories)
        for _ in range(_MOST_SWEEPS):
            has_changed = False
            for place in sorted({chain.place for chain in histories}):
                unit = self.unit[:, place]
                for chain in Chain(place, False), Chain(place, True):
                    old_rates = histories.pop(chain, self._zeros)
                    others = total - unit.times(old_rates)
                    gains = self._gains(others, unit[:, None])
                    _, rates = self.prior.likeliest_path(gains, np.array([place]), chain.is_short)
                    has_changed |= not np.array_equal(rates, old_rates)
                    total = others + unit.times(rates)
                    if rates.any():
                        histories[chain] = rates
            if not has_changed:
                break
        return histories

    def grow(self, histories: Histories, places: np.ndarray) -> Histories:
        """Add layers of releases at these places, for as long as they are worth their priors."""
        unit = self.unit if len(places) == self.unit.plume.shape[1] else self.unit[:, places]
        for _ in range(_MOST_LAYERS):
            gains = self._gains(self._gas(histories), unit)
            lasting = self._layer(gains, places, is_short=False)
            short = self._layer(gains, places, is_short=True)
            layer = self._better_parts(_added(histories, lasting), _added(histories, short))
            grown = self.refit(layer)
            if self._score(grown) <= self._score(histories) + 1e-3:
                break
            histories = grown
        return histories

    def _layer(self, gains: np.ndarray, places: np.ndarray, is_short: bool) -> Histories:
        """The likeliest further releases of one kind, of which at most one is on at a time."""
        place, rates = self.prior.likeliest_path(gains, places, is_short)
        return {
            Chain(index, is_short): np.where(place == index, rates, 0)
            for index in np.unique(place[rates > 0]).tolist()
        }

    def _better_parts(self, first: Histories, second: Histories, wary: bool = False) -> Histories:
        """Join two solutions: in each stretch in which they differ, take the likelier one.

        If `wary`, periods that share their errors count together for less.
        """
        chains = sorted(first.keys() | second.keys())
        pairs = [
            (first.get(chain, self._zeros), second.get(chain, self._zeros)) for chain in chains
        ]
        differs = np.zeros(len(self._zeros), bool)
        for ours, theirs in pairs:
            differs |= ours != theirs
        differs[1:] |= differs[:-1].copy()  # the step out of a stretch belongs to it
        better_fit = self.fit(second) - self.fit(first)
        likelier = self.log_prior(second) - self.log_prior(first)
        takes_second = np.zeros(len(differs), bool)
        for rows in runs_of(differs):
            weights = np.minimum(trust(self.groups[rows]) if wary else 1, CONSTANTS.search_trust)
            takes_second[rows] = (weights * better_fit[rows] + likelier[rows]).sum() > 0
        joined = [np.where(takes_second, theirs, ours) for ours, theirs in pairs]
        return {chain: rates for chain, rates in zip(chains, joined, strict=True) if rates.any()}

    def _score(self, histories: Histories) -> float:
        """The logarithm of the posterior, up to a constant."""
        return float(
            (CONSTANTS.search_trust * self.fit(histories) + self.log_prior(histories)).sum()
        )

    def fit(self, histories: Histories) -> np.ndarray:
        """Return each period's log-likelihood."""
        return self.observations.log_likelihood(self._gas(histories))

    def log_prior(self, histories: Histories) -> np.ndarray:
        """Return each period's part of the logarithm of the prior."""
        steps = [self.prior.log_probability(rates, *chain) for chain, rates in histories.items()]
        return sum(steps, self._zeros)

    def _gains(self, known: Gas, unit: Gas) -> np.ndarray:
        gains = self.observations.gains(known, unit, self.prior.rates)
        gains *= CONSTANTS.search_trust
        return gains

    def _gas(self, histories: Histories) -> Gas:
        total = Gas.none(self.observations.excess.shape)
        for chain, rates in histories.items():
            total += self.unit[:, chain.place].times(rates)
        return total

    @cached_property
    def _zeros(self) -> np.ndarray:
        return np.zeros(len(self.observations))


def _added(histories: Histories, layer: Histories) -> Histories:
    """The sum of two sets of histories."""
    return histories | {chain: rates + histories.get(chain, 0) for chain, rates in layer.items()}
