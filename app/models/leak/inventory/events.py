"""Turn the releases that stand into events, with the hidden hours at their ends."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, softmax

from app.models.leak.dispersion.directions import DIRECTIONS
from app.models.leak.inventory.attribution import Judge, Release, Verdict
from app.models.leak.inventory.findings import Event
from app.models.leak.inventory.likelihood import Gas
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.inventory.periods import PARTS, Periods
from app.models.leak.inventory.releases import Judged
from app.models.leak.inventory.unlisted import Places

_FURTHEST_EDGE = 4  # usual durations of a leak, by which it may reach beyond its evidence
_NEAR = 4  # periods between unexplained events that are one
_FEW_PERIODS = 4  # the mean over more is near enough to the rate within a stated span


@dataclass(frozen=True)
class Episode:
    """A release that stands, with what is not known of it."""

    release: Release  # from its median start to its median end
    verdict: Verdict
    # The probability that it had begun so many periods before its evidence, for 1, 2, … periods,
    # and the same after it.
    earlier: np.ndarray
    later: np.ndarray
    evidence: slice  # the periods that the search gave it
    stated: tuple[float, float] | None = None  # its start and end in seconds, by --events

    @property
    def error(self) -> float:
        """The deviation of the logarithm of its rate, less the error of the whole record."""
        return float(np.hypot(self.verdict.errors[self.release.place], CONSTANTS.event_error))


def extend(judge: Judge, judged: Judged, total: Gas) -> list[Episode]:
    """Return the releases, each drawn out into the hours beside it in which it was likely on.

    `total` is the gas of them all.
    """
    periods = len(judge.observations)
    is_on = {release.place: np.zeros(periods, bool) for release, _ in judged}
    for release, _ in judged:
        is_on[release.place][release.rows] |= not release.is_short
    reach = round(_FURTHEST_EDGE / np.exp(judge.prior.lasting.stop))
    episodes = []
    for release, verdict in judged:
        first, stop = release.rows.start, release.rows.stop
        earlier = later = np.zeros(0)
        if not release.is_short:
            taken = is_on[release.place]
            before = np.arange(first - 1, max(first - 1 - reach, -1), -1)
            after = np.arange(stop, min(stop + reach, periods))
            earlier = _still_on(judge, total, release.place, release.rates[0], before, taken)
            later = _still_on(judge, total, release.place, release.rates[-1], after, taken)
        added = int((earlier >= 0.5).sum()), int((later >= 0.5).sum())
        rows = slice(first - added[0], stop + added[1])
        is_on[release.place][rows] |= not release.is_short
        extended = replace(release, rows=rows, rates=np.pad(release.rates, added, "edge"))
        episodes.append(Episode(extended, verdict, earlier, later, release.rows))
    return episodes


def _still_on(
    judge: Judge, total: Gas, place: int, rate: float, rows: np.ndarray, taken: np.ndarray
) -> np.ndarray:
    """The probability that a leak lasted into each of these periods, which lead away from it.

    It cannot last into a period that is `taken` by another leak of its place.
    """
    rows = rows[np.cumsum(taken[rows]) == 0]
    if not len(rows):
        return np.zeros(0)
    process = judge.prior.lasting
    unit = judge.responses.gas(rows, [place])
    gains = judge.observations[rows].gains(total[rows], unit, np.array([rate]))[:, 0, 0]
    scores = np.r_[0, np.cumsum(CONSTANTS.search_trust * gains + process.stay)]
    if rows[-1] in (0, len(taken) - 1):  # at the record's end it need not stop
        scores[-1] -= process.stop
    return np.asarray(1 - np.cumsum(softmax(scores))[:-1]).clip(0)


def list_events(
    episodes: list[Episode], judge: Judge, periods: Periods, places: Places
) -> list[Event]:
    """Return the events by their start."""
    parts = [part for episode in episodes for part in _between_gaps(episode, periods)]
    events = [_event(part, judge, periods, places) for part in parts]
    events.sort(key=lambda event: (event.start, event.source))
    if any(episode.stated for episode in episodes):
        return events
    explained = [event for event in events if event.explained]
    unexplained = _joined([event for event in events if not event.explained], periods.length)
    return sorted(explained + unexplained, key=lambda event: (event.start, event.source))


def _between_gaps(episode: Episode, periods: Periods) -> list[Episode]:
    """The parts of an episode between the long gaps of the record, which have no periods."""
    release = episode.release
    first = release.rows.start
    parts = [
        replace(release, rows=rows, rates=release.rates[rows.start - first : rows.stop - first])
        for rows in periods.between_gaps(release.rows)
    ]
    return [replace(episode, release=part) for part in parts]


def _event(episode: Episode, judge: Judge, periods: Periods, places: Places) -> Event:
    """The event for one episode."""
    release = episode.release
    rows = release.rows
    verdict = episode.verdict
    listed = places.listed
    rate = float(release.rates.mean())
    factor = float(np.exp(ndtri(0.95) * np.hypot(episode.error, CONSTANTS.record_error)))
    observations = judge.observations[rows]
    rises = rate * judge.responses.gas(rows, slice(listed)).plume
    is_seen = rises >= CONSTANTS.visible_rise * observations.noise[:, None]
    is_seen &= np.isfinite(observations.excess)[:, None]
    start, end = episode.stated or periods.span(rows)
    if episode.stated and len(release.rates) <= _FEW_PERIODS:
        # All the gas of its periods was released within the stated time, which may be far shorter.
        rate *= max(len(release.rates) * periods.length / (end - start), 1)
    event = Event(
        start=start,
        end=end,
        rows=rows,
        probabilities=verdict.existence * verdict.probabilities[:listed],
        source=int(verdict.probabilities[:listed].argmax()),
        rate=rate,
        interval=(rate / factor, rate * factor),
        modelled=judge.responses.gas(rows, [release.place])[:, 0].times(release.rates).plume,
        unseen=~is_seen.any(axis=(0, 2)),
        has_gas=verdict.existence >= 0.5,
    )
    if event.explained or not event.has_gas:
        return event
    # The gas that this event accounts for, where it was really read.
    gas = np.minimum(np.nan_to_num(observations.excess).clip(0), 3 * event.modelled)
    sensor = int(gas.sum(axis=0).argmax())
    headings = _gas_headings(judge, rows, sensor)
    mean_heading = gas[:, sensor] @ headings
    bearing = None
    if abs(mean_heading) > 0.5 * gas[:, sensor].sum():
        bearing = float((np.degrees(np.angle(mean_heading)) + judge.responses.offset) % 360)
    place = places.points[release.place] if listed <= release.place < len(places.points) else None
    return replace(event, place=place, bearing=bearing, sensor=sensor)


def _gas_headings(judge: Judge, rows: slice, sensor: int) -> np.ndarray:
    """The mean wind while gas reached a sensor in each period, as north + i east, up to length 1.

    The gas may have come within a few minutes in which the wind was far from the period's mean.
    That mean stands in where the readings are too sparse or too faint to tell.
    """
    periods = judge.periods
    observations = judge.observations[rows]
    parts = slice(PARTS * rows.start, PARTS * rows.stop)
    exposure = periods.part_exposure[parts]
    compass = np.resize(np.exp(1j * np.radians(DIRECTIONS)), exposure.shape[1])
    part_headings = (exposure @ compass / exposure.sum(axis=1).clip(1e-30)).reshape(-1, PARTS)

    ppm = periods.parts[parts, sensor].reshape(-1, PARTS)
    background = periods.ppm[rows, sensor] - observations.excess[:, sensor]
    part_noise = PARTS**0.5 * observations.noise[:, sensor]
    gas = np.nan_to_num(ppm - (background + part_noise)[:, None]).clip(0)
    is_resolved = gas.any(axis=1) & (np.isfinite(ppm).sum(axis=1) > PARTS / 2)
    headings = np.nan_to_num(np.exp(1j * np.radians(periods.direction[rows])))
    if is_resolved.any():
        headings[is_resolved] = np.average(part_headings[is_resolved], 1, gas[is_resolved])
    return np.asarray(headings)


def _joined(events: list[Event], length: float) -> list[Event]:
    """Join unexplained events that follow each other closely. The largest gives the place.

    `length` is that of a period, in seconds.
    """
    joined: list[Event] = []
    for event in events:
        if not joined or event.start > joined[-1].end + _NEAR * length:
            joined.append(event)
            continue
        pair = joined.pop(), event
        rows = slice(pair[0].rows.start, max(member.rows.stop for member in pair))
        modelled = np.zeros((rows.stop - rows.start, event.modelled.shape[1]))
        for member in pair:
            modelled[member.rows.start - rows.start :][: len(member.modelled)] += member.modelled
        largest = max(pair, key=lambda member: member.modelled.sum())
        end = max(member.end for member in pair)
        rate = sum(member.mass for member in pair) / (end - pair[0].start) * 3600
        low, high = (rate * bound / largest.rate for bound in largest.interval)
        longer = replace(largest, start=pair[0].start, end=end, rows=rows)
        joined.append(replace(longer, rate=rate, interval=(low, high), modelled=modelled))
    return joined
