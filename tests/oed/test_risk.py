"""The worst case and CVaR: the measure, the search and the bound, against brute force."""

import numpy as np
import pytest
from scipy.optimize import linprog

from oed import Bank, optimize
from oed.criteria import CRITERIA
from oed.objective import make_objective
from oed.risk import Risk
from tests.oed.test_placement import REQUESTS, N, Toy

PROBABILITIES = np.array([0.5, 0.3, 0.15, 0.05])
LEVELS = {"mean": 0, "cvar:0.6": 0.6, "cvar:0.9": 0.9, "worst": 0.99}


def tail_mean(values, risk):
    """Return the mean of the lowest of 100 equally likely outcomes, which repeat the values."""
    outcomes = np.sort(np.repeat(values, np.round(100 * PROBABILITIES).astype(int)))
    return outcomes[: round(100 * (1 - LEVELS[risk]))].mean()


def winds(seed):
    """Return a toy for each of the probabilities, and the pairs that `optimize` takes."""
    toys = [Toy(10 * seed + k, readings=1 + seed % 2) for k in range(len(PROBABILITIES))]
    return toys, [(p, toy.bank) for p, toy in zip(PROBABILITIES, toys, strict=True)]


@pytest.mark.parametrize("text", LEVELS)
@pytest.mark.parametrize("seed", range(4))
def test_the_measure_is_the_lowest_mean_in_its_envelope(seed, text):
    values = np.random.default_rng(seed).normal(size=4)
    risk = Risk.parse(text)
    envelope = [(0, p / (1 - LEVELS[text])) for p in PROBABILITIES]
    lowest = linprog(values, A_eq=np.ones((1, 4)), b_eq=[1], bounds=envelope)
    assert risk.value(values, PROBABILITIES) == pytest.approx(tail_mean(values, text))
    np.testing.assert_allclose(risk.weights(values, PROBABILITIES), lowest.x, atol=1e-9)


@pytest.mark.parametrize("text", ["best", "cvar", "cvar:1", "cvar:90", "cvar:-1", "cvar:nan", 0.9])
def test_a_bad_risk_is_refused(text):
    with pytest.raises(ValueError, match="risk must be mean, worst or cvar:A"):
        optimize(Toy(0).bank, 2, risk=text)


@pytest.mark.parametrize("risk", ["worst", "cvar:0.6"])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_moves_equal_scoring_afresh(criterion, risk):
    toys, scenarios = winds(1)
    objective = make_objective(scenarios, criterion, Risk.parse(risk))
    assert_moves(objective, lambda c: tail_mean([toy.score(c, criterion) for toy in toys], risk))


def assert_moves(objective, score):
    """Check an objective's value, gains, losses and exchanges at one subset against `score`."""
    chosen = [4, 9, 1]
    others = [j for j in range(N) if j not in chosen]
    rests = [chosen[:i] + chosen[i + 1 :] for i in range(3)]
    value = score(chosen)
    added = [score([*chosen, j]) - value for j in others]
    swapped = [[score([*rest, j]) - value for j in others] for rest in rests]
    moves = objective.moves(chosen)
    close = {"rtol": 0, "atol": 1e-8 * value}
    np.testing.assert_allclose(objective.value(chosen), value, **close)
    np.testing.assert_allclose(moves.add[others], added, **close)
    np.testing.assert_allclose(objective.greedy_gains()(chosen)[others], added, **close)
    np.testing.assert_allclose(moves.loss, [value - score(rest) for rest in rests], **close)
    np.testing.assert_allclose(moves.swap[:, others], swapped, **close)


@pytest.mark.parametrize("risk", ["worst", "cvar:0.6"])
@pytest.mark.parametrize("seed", range(len(REQUESTS)))
def test_finds_the_optimum_and_never_bounds_below_it(seed, risk):
    toys, scenarios = winds(seed)
    request = REQUESTS[seed]
    criterion = CRITERIA[(seed + len(risk)) % 3]
    values = {
        chosen: tail_mean([toy.bank.score(chosen, criterion) for toy in toys], risk)
        for chosen in toys[0].subsets(**request)
    }
    rules = {"points": toys[0].points, "cost": toys[0].cost, **request}
    placement = optimize(scenarios, criterion=criterion, risk=risk, **rules)
    assert placement.value == pytest.approx(values[placement.chosen], rel=1e-9)
    assert placement.value == pytest.approx(max(values.values()), rel=1e-9)
    assert placement.bound >= max(values.values())


@pytest.mark.parametrize("criterion", CRITERIA)
def test_exchanges_find_the_best_worst_case_without_enumeration(criterion, monkeypatch):
    _, scenarios = winds(2)
    best = optimize(scenarios, 4, criterion, risk="worst", bound=False)
    monkeypatch.setattr("oed.placement.can_enumerate", lambda *_: False)
    searched = optimize(scenarios, 4, criterion, risk="worst", bound=False, restarts=40)
    assert searched.value == pytest.approx(best.value, rel=1e-9)


def two_winds():
    """Return two winds, in each of which only three of nine candidates see anything."""
    seen = [np.arange(9) // 3 == group for group in (1, 2)]
    return [(0.5, Bank.from_model(np.diag(3.0 * mask), np.eye(9))) for mask in seen]


@pytest.mark.parametrize("search", ["exchange", "greedy", "l1"])
def test_every_wind_is_watched_though_no_single_sensor_helps(search):
    placement = optimize(two_winds(), 4, risk="worst", search=search)
    assert placement.value == pytest.approx(2 * np.log(10))


def test_the_bound_mixes_the_scenarios():
    """Either wind alone allows three useful sensors, and their mixture two."""
    assert optimize(two_winds(), 4, "trace", risk="worst").bound == pytest.approx(2 * 9)
