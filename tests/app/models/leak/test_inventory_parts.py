"""The inventory's parts, each against a formula, brute force or a case with a known answer."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from app.models.leak.dispersion.directions import DIRECTIONS
from app.models.leak.inventory.background import subtract_background
from app.models.leak.inventory.chains import Prior, make_processes
from app.models.leak.inventory.likelihood import Gas, Observations, trust
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.inventory.periods import WindSeries, average_over_periods
from app.models.leak.inventory.responses import Responses
from app.models.leak.inventory.stocktaking import Terms, take_inventory
from app.models.leak.inventory.unlisted import gather_places

MINUTES = 2880
SECONDS = 1.7e9 // 86400 * 86400 + 60.0 * np.arange(MINUTES)
SOURCES = np.array([0, 30 + 15j, -25 - 20j])  # north + i east
SENSORS = 65 * np.exp(2j * np.pi * np.arange(8) / 8)


def density(y, plume, fringe, noise, error):
    """The mixture that likelihood.py describes, from SciPy's Student t."""

    in_fringe = CONSTANTS.fringe_miss * (fringe / (fringe + 2 * plume)) ** 2
    hit = (1 - CONSTANTS.miss_share) * (1 - in_fringe)
    plume = plume / hit

    def form(offset, variance):
        scale = np.sqrt(variance) / (plume + offset)
        return stats.t.pdf(np.log((y + offset) / (plume + offset)), 5, scale=scale) / (y + offset)

    offset = CONSTANTS.log_offset * noise
    variance = noise**2 + (error * plume) ** 2
    loose = form(
        offset + CONSTANTS.fringe_offset * error * fringe,
        variance + (CONSTANTS.fringe_error * error * fringe) ** 2,
    )
    if_hit = (1 - CONSTANTS.loose_share) * form(offset, variance) + CONSTANTS.loose_share * loose
    if_missed = stats.t.pdf(np.log1p(y / offset), 5, scale=noise / offset) / (y + offset)
    return hit * if_hit + (1 - hit) * if_missed


def test_the_gains_are_differences_of_log_densities():
    rng = np.random.default_rng(0)
    excess, known_plume, known_fringe = rng.lognormal(0, 2, (3, 6, 4))
    excess[2, 1] = np.nan
    noise = rng.uniform(0.05, 0.3, (6, 4))
    unit = Gas(*rng.lognormal(-1, 2, (2, 6, 3, 4)))
    rates = np.geomspace(0.01, 100, 19)
    gains = Observations(excess, noise, np.zeros(6), 0.4).gains(
        Gas(known_plume, known_fringe), unit, rates
    )
    before = density(excess, known_plume, known_fringe, noise, 0.4)
    for place, (level, rate) in product(range(3), enumerate(rates)):
        plume = known_plume + rate * unit.plume[:, place]
        fringe = known_fringe + rate * unit.fringe[:, place]
        expected = np.nansum(np.log(density(excess, plume, fringe, noise, 0.4) / before), axis=1)
        # The kernel works in single precision.
        np.testing.assert_allclose(gains[:, place, level], expected, atol=2e-3)


@pytest.mark.parametrize("is_short", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_likeliest_path_beats_every_other(seed, is_short):
    rates = np.array([0.5, 1.0, 2.0])
    prior = Prior(rates, *make_processes(900, 1.0), np.array([-0.7]), listed=1)
    gains = 7 * np.random.default_rng(seed).normal(size=(5, 1, 3)).astype(np.float32)

    def score(history):
        levels = np.searchsorted(rates, history)
        fit = gains[np.arange(5), 0, levels][history > 0].sum()
        return fit + prior.log_probability(history, 0, is_short).sum()

    _, best = prior.likeliest_path(gains, np.array([0]), is_short)
    every_score = [score(np.array(history)) for history in product([0, *rates], repeat=5)]
    assert score(best) == pytest.approx(max(every_score), abs=1e-4)


def test_periods_that_share_their_errors_count_as_their_mean_does():
    weights = trust(np.array([7, 7, 7, 7, 2])) / CONSTANTS.period_trust
    correlations = np.where(np.eye(4), 1, CONSTANTS.error_correlation)
    assert weights[:4].sum() == pytest.approx(1 / correlations.mean())
    assert weights[4] == 1


def turning_wind():
    rng = np.random.default_rng(1)
    return (np.arange(MINUTES) * 0.6 + 8 * rng.normal(size=MINUTES)) % 360


def plumes(directions, places, width=7):
    """ppm for 1 kg/h by direction, place and sensor: a Gaussian in the bearing."""
    to_places = places[:, None] - SENSORS
    off_axis = np.degrees(np.angle(to_places / np.exp(1j * np.radians(directions))[:, None, None]))
    return 2e4 / width / np.abs(to_places) ** 1.5 * np.exp(-0.5 * (off_axis / width) ** 2)


def periods_of(ppm, directions):
    ones = np.ones(MINUTES)
    winds = WindSeries(SECONDS, directions, 3 * ones, np.zeros(MINUTES, int), ones)
    return average_over_periods([(SECONDS, column) for column in ppm.T], winds, 1)


def test_widening_adds_variances_and_an_offset_turns_the_plume():
    directions = turning_wind()
    periods = periods_of(np.full((MINUTES, 8), 2.0), directions)
    table = plumes(DIRECTIONS, SOURCES, 6)[None].astype(np.float32)
    gas = Responses(table, periods.exposure, periods.calm, meander=8, offset=10).gas(slice(None))
    expected = plumes(directions + 10, SOURCES, 10).reshape(-1, 15, 3, 8).mean(axis=1)
    np.testing.assert_allclose(gas.plume, expected, atol=0.01 * expected.max())


@pytest.mark.parametrize(("white", "wander"), [(0.15, 0), (0.01, 0.01)])
def test_the_background_follows_wander_and_leaves_gusts(white, wander):
    rng = np.random.default_rng(2)
    daily = 0.2 * np.sin(np.arange(MINUTES) / 229)[:, None]
    ppm = 2 + daily + white * rng.normal(size=(MINUTES, 8))
    ppm += np.cumsum(wander * rng.normal(size=ppm.shape), axis=0)
    gas = np.zeros(ppm.shape)
    gas[900:1200, 3] = 3 * rng.exponential(size=300)
    observations = subtract_background(periods_of(ppm + gas, turning_wind()), np.full(8, 0.05))
    errors = observations.excess - gas.reshape(-1, 15, 8).mean(axis=1)
    assert abs(errors[60:80, 3].mean()) < 0.3  # a tenth of the gas
    assert np.mean(np.abs(errors) < 3 * observations.noise) > 0.98
    assert np.median(observations.noise) < 0.06


@pytest.mark.parametrize("white", [0, 0.1, 0.5])
def test_a_step_that_fills_a_third_of_a_short_record_is_not_background(white):
    ppm = 2 + white * np.random.default_rng(4).normal(size=(360, 2))
    ppm[120:240] += 6
    ones = np.ones(MINUTES)
    winds = WindSeries(SECONDS, turning_wind(), 3 * ones, np.zeros(MINUTES, int), ones)
    periods = average_over_periods([(SECONDS[:360], column) for column in ppm.T], winds, 1)
    excess = subtract_background(periods, np.full(2, 0.05)).excess
    assert excess[8:16] == pytest.approx(6, abs=0.6)


def inventory_of(rates, places=SOURCES, vane=0, edges=None, gap=slice(0, 0)):
    """`rates` are by minute and place. The sources are listed, and a lattice competes."""
    directions = turning_wind()
    rng = np.random.default_rng(3)
    gas = np.einsum("tp,tpn->tn", rates, plumes(directions + vane, places, 9))
    ppm = 2 + gas * rng.lognormal(-0.125, 0.5, gas.shape) + 0.1 * rng.normal(size=gas.shape)
    periods = periods_of(ppm, directions)
    periods.ppm[gap] = np.nan
    lattice = np.array([x + 1j * y for x, y in product((-40, -20, 20, 40), (-40, 0, 40))])
    tables = [plumes(DIRECTIONS, of)[None] for of in (SOURCES, lattice, np.array([300 + 0j]))]
    points = np.array([[p.imag, p.real, 2] for p in (*SOURCES, *lattice)])
    terms = Terms(np.full(8, 0.25), 1.0, None, True, None, edges, seed=0)
    return take_inventory(periods, gather_places(*tables, np.ones(3) / 3, points), terms)


def test_a_vent_a_leak_and_a_blowdown_at_once_with_a_turned_vane():
    rates = np.zeros((MINUTES, 3))
    rates[:, 0] = 1
    rates[600:1800, 1] = 3
    rates[2100:2130, 2] = 200
    edges = SECONDS[0] + 86400.0 * np.arange(3)
    inventory = inventory_of(rates, vane=-10, edges=edges)
    truth = rates.sum(axis=0) / 60
    totals = inventory.totals
    assert [event.source for event in inventory.events] == [0, 1, 2]
    assert totals.mass == pytest.approx(truth, rel=0.25)
    assert (totals.low < truth).all() and (truth < totals.high).all()
    assert inventory.offset == -10
    assert inventory.meander == pytest.approx(np.sqrt(9**2 - 7**2), abs=2.5)
    assert sum(day.mass for day in inventory.ledger) == pytest.approx(totals.mass)
    assert inventory.history.rate.sum(axis=0) / 4 == pytest.approx(totals.mass, rel=1e-4)


def test_a_leak_is_counted_through_a_gap_in_the_readings():
    rates = np.zeros((MINUTES, 3))
    rates[:, 1] = 2
    whole, broken = (inventory_of(rates, gap=gap).totals for gap in (slice(0, 0), slice(60, 120)))
    assert broken.mass == pytest.approx([0, 96, 0], rel=0.2)
    assert (broken.seen < whole.seen).all()
    assert broken.high[0] > whole.high[0]


def test_a_leak_at_no_source_is_kept_apart():
    inventory = inventory_of(np.full((MINUTES, 1), 2.0), np.array([-40 + 40j]))
    (event,) = inventory.events
    assert not event.explained and not inventory.totals.mass.any()
    assert event.place[:2] == pytest.approx([40, -40])
    assert inventory.unexplained_mass == pytest.approx(96, rel=0.25)


def test_the_smallest_leak_would_have_shown():
    quiet = inventory_of(np.zeros((MINUTES, 3)))
    assert not quiet.events
    for source, rate in enumerate(quiet.smallest_leak):
        rates = np.zeros((MINUTES, 3))
        rates[:, source] = rate
        assert {event.source for event in inventory_of(rates).events} == {source}


def test_a_turning_wind_lets_no_source_pass_for_the_background():
    assert not inventory_of(np.zeros((MINUTES, 3))).looks_like_background.any()
