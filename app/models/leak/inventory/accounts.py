"""Add the events up by source and by span of time, with intervals.

An interval comes from draws of all that is uncertain: whether each release was real, its source,
its rate, its hidden ends, and what a source released while no sensor could see it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from app.models.leak.inventory.events import Episode
from app.models.leak.inventory.findings import Account, Event, RateHistory
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.inventory.periods import Periods

_DRAWS = 2000
_LEAST_SHARE = 0.005  # a source that is less likely has no part in a release


@dataclass(frozen=True)
class Bookkeeper:
    """The accounts of one record."""

    periods: Periods
    episodes: list[Episode]
    events: list[Event]
    least_rates: np.ndarray  # from `least_visible_rates`
    smallest_leak: np.ndarray  # from `smallest_leaks`
    usual_rate: float  # kg/h: that of --rate
    seed: int

    @cached_property
    def history(self) -> RateHistory:
        """Each source's rate in each period."""
        rate = np.zeros(self.least_rates.shape, np.float32)
        if_on = rate.copy()  # the rate, given that the source is on
        off_chance = np.ones(rate.shape, np.float32)
        error = np.zeros(rate.shape, np.float32)
        for episode in self.episodes:
            release = episode.release
            rows, rates, chances = _profile(episode)
            for source, share, scale in self._shares(episode):
                if_on[rows, source] += np.where(share * chances > _LEAST_SHARE, scale * rates, 0)
                off_chance[rows, source] *= 1 - share * chances
                error[rows, source] = np.hypot(episode.error, CONSTANTS.record_error)
            if self._is_counted(episode):
                rate[release.rows, release.place] += release.rates

        hidden_chance, hidden_rate = self._hidden
        is_hidden = self._is_unseen(hidden_rate) & (if_on == 0)
        probability = np.where(is_hidden, hidden_chance, 1 - off_chance)
        if_on = np.where(is_hidden, hidden_rate, if_on)
        error[is_hidden] = np.hypot(CONSTANTS.event_error, CONSTANTS.record_error)

        def quantile(share: float) -> np.ndarray:
            """Return this quantile of a rate that is either 0 or lognormal."""
            among_on = 1 - (1 - share) / np.maximum(probability, 1e-9)
            return np.where(among_on > 0, if_on * np.exp(error * ndtri(among_on.clip(1e-3))), 0)

        low = np.minimum(quantile(0.05), rate)
        high = np.maximum(quantile(0.95), rate)
        return RateHistory(rate, low, high, probability, self._is_unseen(self.usual_rate))

    def accounts(self, edges: np.ndarray) -> list[Account]:
        """Return an account for each span between these rising times, in seconds."""
        sources = self.least_rates.shape[1]
        masses = np.zeros((len(edges) - 1, sources))
        for event in self.events:
            if event.explained:
                masses[:, event.source] += event.mass * self._time_shares(event, edges)
        rng = np.random.default_rng(self.seed)
        record_factors = np.exp(CONSTANTS.record_error * rng.normal(size=_DRAWS))
        draws = [self._draw(episode, rng) for episode in self.episodes]
        hidden_factors = np.exp(CONSTANTS.event_error * rng.normal(size=(_DRAWS, sources)))
        hidden_luck = rng.random((_DRAWS, sources))
        is_seen = ~self._is_unseen(self.usual_rate)

        accounts = []
        for k, mass in enumerate(masses):
            hours = self._hours_within(edges[k], edges[k + 1])
            if not hours.any():
                continue
            drawn = hidden_factors * self._hidden_masses(hours, hidden_luck)
            for draw in draws:
                draw.add_masses(drawn, hours)
            drawn *= record_factors[:, None]
            low, high = np.quantile(drawn, [0.05, 0.95], axis=0)
            site_low, site_high = np.quantile(drawn.sum(axis=1), [0.05, 0.95])
            # A leak that is too small or too steady to give an event may have gone on throughout.
            faint = np.minimum(self.smallest_leak, self.usual_rate) * hours.sum()
            site_high = np.hypot(site_high, np.linalg.norm(faint))
            accounts.append(
                Account(
                    start=float(edges[k]),
                    end=float(edges[k + 1]),
                    mass=mass,
                    low=np.minimum(low, mass),
                    high=np.maximum(np.hypot(high, faint), mass),
                    seen=hours @ is_seen / hours.sum(),
                    site_interval=(
                        float(min(site_low, mass.sum())),
                        float(max(site_high, mass.sum())),
                    ),
                )
            )
        return accounts

    def _time_shares(self, event: Event, edges: np.ndarray) -> np.ndarray:
        """The share of an event's mass in each span between the `edges`."""
        rates = self.history.rate[event.rows, event.source].astype(float) + 1e-30
        times = np.linspace(event.start, event.end, len(rates) + 1)
        released = np.interp(edges, times, np.r_[0, np.cumsum(rates)] / rates.sum())
        released[[0, -1]] = 0, 1
        return np.diff(released)

    def _hours_within(self, start: float, end: float) -> np.ndarray:
        """The hours of each period that lie between these two times."""
        starts = self.periods.starts
        overlap = np.minimum(starts + self.periods.length, end) - np.maximum(starts, start)
        return np.asarray(overlap.clip(0) / 3600)

    def _is_unseen(self, rates: np.ndarray | float) -> np.ndarray:
        """Whether these rates would not have shown, by period and source."""
        return np.asarray(CONSTANTS.visible_rise * self.least_rates > rates)

    def _is_counted(self, episode: Episode) -> bool:
        """Whether a listed source explains it."""
        listed = self.least_rates.shape[1]
        return bool(episode.verdict.existence * episode.verdict.probabilities[:listed].sum() >= 0.5)

    def _shares(self, episode: Episode) -> list[tuple[int, float, float]]:
        """Each listed source that may have given it, its probability, and its rate over ours."""
        verdict = episode.verdict
        shares = verdict.existence * verdict.probabilities[: self.least_rates.shape[1]]
        scales = verdict.rates / verdict.rates[episode.release.place]
        likely = np.flatnonzero(shares > _LEAST_SHARE).tolist()
        return [(source, shares[source], scales[source]) for source in likely]

    def _draw(self, episode: Episode, rng: np.random.Generator) -> "_Draws":
        verdict = episode.verdict
        places = rng.choice(len(verdict.rates), _DRAWS, p=verdict.probabilities)
        scales = verdict.rates[places] / verdict.rates[episode.release.place]
        factors = scales * np.exp(episode.error * rng.normal(size=_DRAWS))
        counts = (places < self.least_rates.shape[1]) & (rng.random(_DRAWS) < verdict.existence)
        earlier, later = (
            (rng.random(_DRAWS)[:, None] < chances).sum(axis=1)
            for chances in (episode.earlier, episode.later)
        )
        rows, rates, _ = _profile(episode)
        firsts = len(episode.earlier) - earlier
        stops = len(rates) - len(episode.later) + later
        return _Draws(rows, rates, np.where(counts, places, 0), factors * counts, firsts, stops)

    @cached_property
    def _covered(self) -> np.ndarray:
        """Each source's rate by period, from the releases that are laid on it."""
        rates = np.zeros(self.least_rates.shape, np.float32)
        for episode in filter(self._is_counted, self.episodes):
            rates[episode.release.rows, episode.release.place] += episode.release.rates
        return rates

    @cached_property
    def _hidden(self) -> tuple[np.ndarray, np.ndarray]:
        """For each source, its chance of being on while unseen, and its rate then.

        It is taken to behave as it did while it was seen.
        """
        is_on = self._covered > 0
        mean_rates = self._covered.sum(axis=0) / np.maximum(is_on.sum(axis=0), 1)
        rates = np.where(is_on.any(axis=0), mean_rates, self.usual_rate)
        is_seen = ~self._is_unseen(rates)
        prior_on, prior_periods = CONSTANTS.hidden_prior
        on_while_seen = (is_on & is_seen).sum(axis=0) + prior_on * prior_periods
        return on_while_seen / (is_seen.sum(axis=0) + prior_periods), rates

    def _hidden_masses(self, hours: np.ndarray, luck: np.ndarray) -> np.ndarray:
        """Draws of the kg that each source released unseen in these `hours`, outside its events.

        `luck` has uniform numbers, by draw and source.
        """
        chance, rates = self._hidden
        hidden_hours = hours @ (self._is_unseen(rates) & (self._covered == 0))
        # The share of those hours has an exponential distribution, with the chance as its mean.
        return np.asarray(rates * hidden_hours * np.minimum(-chance * np.log1p(-luck), 1))


@dataclass(frozen=True)
class _Draws:
    """Draws of one release. All arrays but `rates` have an entry for each draw."""

    rows: slice  # the periods in which it may have been on
    rates: np.ndarray  # in those
    sources: np.ndarray
    factors: np.ndarray  # on the rates. They are 0 where no listed source gave it.
    firsts: np.ndarray  # the first of the rows in which it was on
    stops: np.ndarray  # the one after the last

    def add_masses(self, masses: np.ndarray, hours: np.ndarray) -> None:
        """Add its kg within the periods' `hours` to `masses`, which is by draw and source."""
        if hours[self.rows].any():
            released = np.r_[0, np.cumsum(self.rates * hours[self.rows])]
            drawn = self.factors * (released[self.stops] - released[self.firsts])
            masses[np.arange(len(masses)), self.sources] += drawn


def _profile(episode: Episode) -> tuple[slice, np.ndarray, np.ndarray]:
    """The periods in which a release may have been on, its rates, and the chance that it was."""
    evidence = episode.evidence
    margins = len(episode.earlier), len(episode.later)
    offset = evidence.start - episode.release.rows.start
    rates = episode.release.rates[offset : offset + evidence.stop - evidence.start]
    chances = np.r_[episode.earlier[::-1], np.ones(len(rates)), episode.later]
    rows = slice(evidence.start - margins[0], evidence.stop + margins[1])
    return rows, np.pad(rates, margins, "edge"), chances
