"""Take the inventory of a record: which source leaked, when, and how much.

1. Subtract the backgrounds (background.py), and fit the vane's offset (calibration.py).
2. Search for the likeliest history of every place (search.py).
3. With the gas now known, fit the backgrounds, the offset and the width again, and search again.
4. Weigh each release against the other places and against none (releases.py, attribution.py).
5. List the events (events.py), and add them up (accounts.py) with what could not be seen
   (visibility.py).
"""

from dataclasses import dataclass, replace

import numpy as np

from app.models.leak.inventory.accounts import Bookkeeper
from app.models.leak.inventory.attribution import Judge
from app.models.leak.inventory.background import subtract_background
from app.models.leak.inventory.calibration import refine, with_first_offset
from app.models.leak.inventory.chains import LEVELS, Prior, make_processes
from app.models.leak.inventory.events import Episode, extend, list_events
from app.models.leak.inventory.findings import Inventory
from app.models.leak.inventory.likelihood import Observations, error_groups
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.inventory.periods import Periods
from app.models.leak.inventory.releases import histories_of, judge_stated, settle
from app.models.leak.inventory.responses import Responses
from app.models.leak.inventory.search import Histories, gas_of, search_everywhere, search_listed
from app.models.leak.inventory.unlisted import Places
from app.models.leak.inventory.visibility import least_visible_rates, smallest_leaks
from app.runtime import progress


@dataclass(frozen=True)
class StatedSpan:
    """The time of an event that the user knows of. It lies within the record, in no long gap."""

    rows: slice  # its periods
    start: float  # seconds since 1970
    end: float


@dataclass(frozen=True)
class Terms:
    """What the user says of a record."""

    noise: np.ndarray  # of each sensor's mean over a period, in ppm
    rate: float  # of a usual leak, in kg/h
    meander: float | None  # degrees, or None to fit it
    fit_offset: bool
    spans: list[StatedSpan] | None  # or None to search for the events
    ledger_edges: np.ndarray | None  # the seconds between which the ledger adds up, if any
    seed: int
    among_buildings: bool = False
    is_area: bool = False  # whether the sources are a lattice over an area


def take_inventory(periods: Periods, places: Places, terms: Terms) -> Inventory:
    """Return all that these places released during the periods."""
    judge = _calibrated_judge(periods, places, terms)
    shape = periods.ppm.shape
    if terms.spans:
        # Two neighbours in an area would share any leak that lies between them.
        most_further = 0 if terms.is_area else min(places.listed - 1, CONSTANTS.most_stated_at_once)
        by_span = judge_stated(judge, [span.rows for span in terms.spans], most_further)
        no_edge = np.zeros(0)
        episodes = [
            Episode(release, verdict, no_edge, no_edge, span.rows, (span.start, span.end))
            for span, judged in zip(terms.spans, by_span, strict=True)
            for release, verdict in judged
        ]
    else:
        with progress.part(0.6):
            histories = search_everywhere(judge)
        judge = _with_backgrounds(judge, periods, terms, histories)
        judge = refine(judge, histories, terms.meander is None, terms.fit_offset)
        judged = settle(judge, histories)
        histories = histories_of([release for release, _ in judged], shape[0])
        episodes = extend(judge, judged, gas_of(histories, judge.responses, shape))

    events = list_events(episodes, judge, periods, places)
    least_rates = least_visible_rates(judge)
    smallest_if_it_starts = smallest_leaks(least_rates, terms.rate)
    smallest_leak = smallest_leaks(least_visible_rates(judge, throughout=True), terms.rate)
    is_masked = smallest_leak > CONSTANTS.floor_margin * smallest_if_it_starts
    books = Bookkeeper(
        periods, episodes, events, least_rates, smallest_leak, terms.rate, terms.seed
    )
    (totals,) = books.accounts(np.array(periods.span(slice(0, shape[0]))))
    histories = histories_of([episode.release for episode in episodes], shape[0])
    return Inventory(
        events=events,
        totals=totals,
        ledger=[] if terms.ledger_edges is None else books.accounts(terms.ledger_edges),
        history=books.history,
        smallest_leak=smallest_leak,
        looks_like_background=is_masked & (smallest_leak > terms.rate),
        excess=judge.observations.excess,
        modelled=gas_of(histories, judge.responses, shape).plume,
        noise=judge.observations.noise.min(axis=0),
        meander=judge.responses.meander,
        offset=judge.responses.offset,
    )


def _calibrated_judge(periods: Periods, places: Places, terms: Terms) -> Judge:
    """A judge with the backgrounds, the offset and the width that a first search leads to."""
    observations = subtract_background(periods, terms.noise / CONSTANTS.noise_floor_divisor)
    # Even with a given width, so that a run with the fitted one repeats the run that fitted it.
    responses = Responses(places.table, periods.exposure, periods.calm, CONSTANTS.usual_meander)
    ladder = _ladder(observations, responses.strength[: places.listed], terms.rate)
    processes = make_processes(periods.length, terms.rate)
    prior = Prior(ladder, *processes, places.log_weights, places.listed)
    groups = error_groups(periods.starts, periods.direction)
    failure = CONSTANTS.failure_among_buildings if terms.among_buildings else CONSTANTS.failure
    judge = Judge(observations, responses, prior, groups, periods, failure)
    if terms.fit_offset:
        judge = with_first_offset(judge)
    with progress.part(0.4):
        histories = search_listed(judge)
    judge = _with_backgrounds(judge, periods, terms, histories)
    if terms.meander is not None:
        judge = replace(judge, responses=replace(judge.responses, meander=terms.meander))
    return refine(judge, histories, terms.meander is None, terms.fit_offset)


def _with_backgrounds(judge: Judge, periods: Periods, terms: Terms, histories: Histories) -> Judge:
    """The judge with backgrounds that allow for the gas of these histories."""
    gas = gas_of(histories, judge.responses, periods.ppm.shape)
    least_noise = terms.noise / CONSTANTS.noise_floor_divisor
    observations = subtract_background(periods, least_noise, gas.plume)
    return replace(judge, observations=replace(observations, error=judge.observations.error))


def _ladder(observations: Observations, strengths: np.ndarray, usual_rate: float) -> np.ndarray:
    """Rates from the least that a sensor could notice, to well over what explains any reading.

    `strengths` are the sources' highest ppm for 1 kg/h.
    """
    strengths = strengths[strengths > 1e-3 * strengths.max()]
    if not len(strengths):  # no wind brings any source's gas to a sensor
        strengths = np.array([1 / usual_rate])
    noise = observations.noise.min(axis=0)
    largest = max(np.nanmax(observations.excess), 10 * noise.max())
    return np.geomspace(noise.min() / strengths.max(), 30 * largest / np.median(strengths), LEVELS)
