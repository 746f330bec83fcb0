"""Correlated noise against dense formulas and brute force."""

import numpy as np
import pytest

from oed import Bank, optimize
from oed.constraints import Constraints
from oed.correlated import noise_from_matrix
from oed.criteria import CRITERIA
from oed.objective import make_objective
from oed.risk import Risk
from oed.search import by_count
from tests.oed.test_placement import REQUESTS, N, Toy
from tests.oed.test_risk import assert_moves, tail_mean, winds


def noise_matrix(toy):
    """Return a covariance that decays in space and in time, with an uneven diagonal."""
    times = np.arange(toy.F.shape[1])
    distances = np.linalg.norm(toy.points[:, None] - toy.points, axis=2)
    R = np.kron(np.exp(-distances / 0.5), np.exp(-np.abs(times[:, None] - times) / 2))
    deviations = np.random.default_rng(0).uniform(0.5, 2, len(R))
    return R * np.outer(deviations, deviations)


def dense_score(toy, R, chosen, criterion):
    """Return the criterion from the posterior covariance of the whole field."""
    rows = np.arange(len(R)).reshape(N, -1)[list(chosen)].ravel()
    F = (toy.F / toy.noise[:, None, None]).reshape(-1, 30)[rows]
    CH = toy.C @ F.T @ np.linalg.solve(R[np.ix_(rows, rows)], F)
    if criterion == "variance":
        return np.trace((toy.C - np.linalg.solve(np.eye(30) + CH, toy.C)) @ toy.W)
    return np.trace(CH) if criterion == "trace" else np.linalg.slogdet(np.eye(30) + CH)[1]


@pytest.mark.parametrize("readings", [1, 3])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_moves_equal_scoring_afresh(criterion, readings):
    toy = Toy(0, readings)
    R = noise_matrix(toy)
    noise = noise_from_matrix(R, [toy.bank])
    objective = make_objective([(1.0, toy.bank)], criterion, Risk(), noise)
    assert_moves(objective, lambda chosen: dense_score(toy, R, chosen, criterion))


def test_the_logdet_of_a_faint_signal_is_its_trace():
    toy = Toy(0)
    R = noise_matrix(toy)
    faint = Bank(toy.bank.factor * 1e-10, None, 0)
    objective = make_objective([(1.0, faint)], "logdet", Risk(), noise_from_matrix(R, [faint]))
    assert_moves(objective, lambda chosen: 1e-20 * dense_score(toy, R, chosen, "trace"))


@pytest.mark.parametrize("seed", range(len(REQUESTS)))
def test_finds_the_optimum_and_claims_no_bound(seed):
    toys, scenarios = winds(seed)
    criterion = CRITERIA[seed % 3]
    risk = ["mean", "worst", "cvar:0.6"][seed // 3]
    R = noise_matrix(toys[0])
    values = {
        chosen: tail_mean([dense_score(toy, R, chosen, criterion) for toy in toys], risk)
        for chosen in toys[0].subsets(**REQUESTS[seed])
    }
    rules = {"points": toys[0].points, "cost": toys[0].cost, **REQUESTS[seed]}
    placement = optimize(scenarios, criterion=criterion, risk=risk, correlation=R, **rules)
    assert placement.value == pytest.approx(values[placement.chosen], rel=1e-8)
    assert placement.value == pytest.approx(max(values.values()), rel=1e-8)
    assert placement.bound is None and placement.gap is None


@pytest.mark.parametrize("criterion", CRITERIA)
def test_exchanges_find_the_optimum_without_enumeration(criterion, monkeypatch):
    toy = Toy(3)
    R = noise_matrix(toy)
    monkeypatch.setattr("oed.placement.can_enumerate", lambda *_: False)
    placement = optimize(toy.bank, 4, criterion, correlation=R, restarts=30)
    best = max(dense_score(toy, R, chosen, criterion) for chosen in toy.subsets(4))
    assert placement.value == pytest.approx(best, rel=1e-8)


def test_a_blind_sensor_is_chosen_to_measure_the_noise():
    bank = Bank.from_model([[1.0], [0.0], [0.9]], np.eye(1))
    R = [[1, 0.99, 0], [0.99, 1, 0], [0, 0, 1]]
    placement = optimize(bank, 2, correlation=R)
    assert placement.chosen == (0, 1)
    assert placement.value == pytest.approx(np.log1p(1 / (1 - 0.99**2)))


def test_only_small_blocks_of_the_covariance_are_asked_for():
    n = 600
    x = np.arange(n) / n
    bank = Bank(np.random.default_rng(0).normal(size=(n, 1, 8)), None, 0)
    sizes = []

    def covariance(first, second):
        sizes.append(len(first) * len(second))
        return np.exp(-np.abs(x[first, None] - x[second]) / 0.1)

    objective = make_objective([(1.0, bank)], "logdet", Risk(), covariance)
    limits = Constraints(2, [], np.ones(n, bool), x[:, None], 0, np.zeros(n), np.inf)
    values = by_count(objective, limits, [0, 300], most=4)
    assert list(values) == [1, 2, 3, 4] and (np.diff(list(values.values())) > 0).all()
    assert max(sizes) <= n and sum(sizes) < n**2 / 5


@pytest.mark.parametrize(
    "options, message",
    [
        ({"correlation": np.eye(N + 1)}, r"correlation must have shape \(13, 13\)"),
        ({"correlation": np.tri(N)}, "correlation .* is not symmetric"),
        ({"correlation": np.ones((N, N))}, "correlation must be positive definite"),
        ({"correlation": -np.eye(N)}, "correlation must be positive definite"),
        ({"correlation": np.full((N, N), np.nan)}, "correlation must be finite"),
        ({"correlation": np.eye(N), "search": "l1"}, "l1 does not support correlated noise"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        optimize(Toy(0, readings=1).bank, 2, **options)
