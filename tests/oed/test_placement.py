"""The search and its certificate against brute force on dense models."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from oed import Bank, Infeasible, optimize
from oed.constraints import Constraints
from oed.criteria import CRITERIA, criterion_slopes, failure_losses
from oed.exchange import CovarianceUpdates, SequentialPosterior
from oed.logdet_bound import logdet_bound
from oed.objective import Objective
from oed.polytope import Polytope
from oed.relaxation_bound import relaxation_bounds

N = 13


class Toy:
    """Blurred views of a field on a line, scored by the textbook posterior covariance."""

    def __init__(self, seed, readings=2):
        rng, grid = np.random.default_rng(seed), np.linspace(0, 1, 30)
        self.points, self.cost = rng.uniform(0, 1, (N, 2)), rng.uniform(1, 4, N).round(1)
        centres = self.points[:, :1] + rng.normal(0, 0.1, (N, readings))
        self.F = np.exp(-(((grid - centres[..., None]) / 0.08) ** 2))
        self.C = np.exp(-np.abs(np.subtract.outer(grid, grid)) / 0.2)
        self.W, self.noise = np.diag(1.0 * (grid > 0.3)), rng.uniform(0.2, 2, N)
        self.bank = Bank.from_model(self.F, self.C, self.noise, self.W)

    def score(self, chosen, criterion):
        rows = (self.F / self.noise[:, None, None])[list(chosen)].reshape(-1, 30)
        H = rows.T @ rows
        posterior = np.linalg.inv(np.linalg.inv(self.C) + H)
        return {
            "logdet": np.linalg.slogdet(np.eye(30) + self.C @ H)[1],
            "variance": np.trace((self.C - posterior) @ self.W),
            "trace": np.trace(self.C @ H),
        }[criterion]

    def subsets(self, sensors=None, keep=(), exclude=(), min_spacing=0, budget=np.inf):
        for size in [sensors] if sensors else range(1, 7):
            for chosen in combinations(range(N), size):
                if (
                    set(keep) <= set(chosen)
                    and not set(exclude) & set(chosen)
                    and self.cost[list(chosen)].sum() <= budget + 1e-9
                    and (pdist(self.points[list(chosen)]) >= min_spacing).all()
                ):
                    yield chosen


REQUESTS = [
    {"sensors": 1},
    {"sensors": 4},
    {"sensors": N},
    {"sensors": 5, "keep": [0, 7], "exclude": [3]},
    {"sensors": 4, "min_spacing": 0.3},
    {"sensors": 5, "min_spacing": 0.37},
    {"sensors": 4, "budget": 8.0},
    {"budget": 6.5},
    {"sensors": 4, "keep": [2], "min_spacing": 0.2, "budget": 10.0},
]


@pytest.mark.parametrize("request_", REQUESTS, ids=str)
@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("seed", range(3))
def test_finds_the_optimum_and_never_bounds_below_it(seed, criterion, request_):
    toy = Toy(seed, readings=1 + seed)
    values = {chosen: toy.score(chosen, criterion) for chosen in toy.subsets(**request_)}
    options = {"criterion": criterion, "points": toy.points, "cost": toy.cost, "restarts": 80}
    if not values:
        with pytest.raises(Infeasible):
            optimize(toy.bank, **request_, **options)
        return
    placement = optimize(toy.bank, **request_, **options)
    assert values[placement.chosen] == pytest.approx(placement.value, rel=1e-9)
    assert placement.value == pytest.approx(max(values.values()), rel=1e-9)
    assert max(values.values()) <= placement.bound
    trivial = toy.score(tuple(range(len(toy.bank))), criterion)
    assert placement.bound <= trivial * (1 + 1e-9)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_bound_holds_before_the_relaxation_converges(criterion):
    toy = Toy(5)
    limits = Constraints(3, [], np.ones(N, dtype=bool), toy.points, 0.1, toy.cost, 8.0)
    objective, polytope = Objective([(1.0, toy.bank)], criterion), Polytope(limits)
    best = max(toy.score(c, criterion) for c in toy.subsets(3, min_spacing=0.1, budget=8))
    assert min(relaxation_bounds(objective, polytope, steps=1)) >= best


@pytest.mark.parametrize("request_", REQUESTS, ids=str)
@pytest.mark.parametrize("seed", range(8))
def test_the_logdet_bound_holds_wherever_it_stops(seed, request_):
    """From faint signals to overwhelming ones, in one to three winds."""
    rng = np.random.default_rng(seed)
    toys = [Toy(10 * seed + k, readings=1 + seed % 2) for k in range(1 + seed % 3)]
    toy, weights = toys[0], rng.dirichlet(np.ones(len(toys)))
    banks = [Bank(member.bank.factor * 10.0 ** (seed - 2), None, 0) for member in toys]
    objective, given = Objective(list(zip(weights, banks, strict=True)), "logdet"), request_.get
    limits = Constraints(
        given("sensors"),
        given("keep", []),
        ~np.isin(np.arange(N), given("exclude", [])),
        toy.points,
        given("min_spacing", 0),
        toy.cost,
        given("budget", np.inf),
    )
    best = max((objective.value(list(c)) for c in toy.subsets(**request_)), default=0)
    for steps in (0, 1, 12):
        bound = logdet_bound(objective, Polytope(limits), np.zeros(N), np.inf, steps)
        assert best <= bound * (1 + 1e-10)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_expectation_over_scenarios(criterion):
    a, b = Toy(1), Toy(2)
    best = max(a.score(c, criterion) / 4 + 3 * b.score(c, criterion) / 4 for c in a.subsets(3))
    placement = optimize([(1, a.bank), (3, b.bank)], 3, criterion, restarts=40)
    assert placement.value == pytest.approx(best, rel=1e-9)
    assert placement.bound >= best


@pytest.mark.parametrize("criterion", CRITERIA)
def test_updates_equal_scoring_afresh(criterion):
    toy, chosen = Toy(0, readings=3), [4, 9, 1]
    objective, base = Objective([(1.0, toy.bank)], criterion), toy.score(chosen, criterion)
    moves = objective.moves(chosen)
    state = SequentialPosterior(CovarianceUpdates(toy.bank, criterion))
    for j in chosen:
        state.add(j)
    added = [toy.score([*chosen, j], criterion) - base for j in range(N)]
    rests = [chosen[:i] + chosen[i + 1 :] for i in range(3)]
    swapped = [[toy.score([*rest, j], criterion) - base for j in range(N)] for rest in rests]
    lost = [base - toy.score(rest, criterion) for rest in rests]
    U = toy.bank.factor[chosen].reshape(9, -1)
    failed = failure_losses(criterion, U @ U.T, U @ toy.bank.weight @ U.T, 3)
    for updated, expected in zip(
        (moves.add, state.gains(), moves.swap, moves.loss, failed),
        (added, added, swapped, lost, lost),
        strict=True,
    ):
        np.testing.assert_allclose(updated, expected, atol=1e-9 * base)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_slopes_match_finite_differences(criterion):
    bank, h = Toy(0, readings=1).bank, 1e-6
    U, direction = bank.factor[:4, 0], bank.factor[4:8, 0]
    both = np.vstack([U, direction])
    (slopes,) = criterion_slopes(criterion, both @ U.T, both @ bank.weight @ U.T)
    for i, unit in enumerate(np.eye(4)[..., None]):
        ends = [
            Bank((U + s * unit * direction)[:, None], bank.weight, np.zeros(4)) for s in (h, -h)
        ]
        difference = (ends[0].score(range(4), criterion) - ends[1].score(range(4), criterion)) / (
            2 * h
        )
        assert slopes[i] == pytest.approx(difference, rel=1e-5, abs=1e-7)


def test_a_tight_packing_that_greedy_choice_misses():
    """Only the even places fit five sensors, and the odd ones are the most informative."""
    bank = Bank.from_model(np.diag(1.0 + np.arange(9) % 2), np.eye(9))
    assert optimize(bank, 5, points=np.arange(9) / 10, min_spacing=0.2).chosen == (0, 2, 4, 6, 8)


def test_the_same_seed_gives_the_same_design():
    bank = Bank.from_model(np.random.default_rng(0).normal(size=(80, 30)), np.eye(30))
    assert optimize(bank, 12, restarts=5, rng=3) == optimize(bank, 12, restarts=5, rng=3)


def test_candidates_that_see_nothing():
    placement = optimize(Bank.from_model(np.zeros((5, 3)), np.eye(3)), 2)
    assert (len(placement.chosen), placement.value, placement.bound, placement.gap) == (2, 0, 0, 0)


@pytest.mark.parametrize(
    "options, error, message",
    [
        ({"sensors": N + 1}, Infeasible, "only 13 places"),
        ({"sensors": 1, "keep": [0, 1]}, Infeasible, "2 sensors are kept"),
        ({"sensors": 3, "keep": [0], "exclude": [0]}, Infeasible, "excluded"),
        ({"sensors": 3, "keep": [0, 1], "min_spacing": 5}, Infeasible, "kept sensors are .* apart"),
        ({"sensors": 9, "min_spacing": 0.5}, Infeasible, "no room"),
        ({"sensors": 3, "budget": 2}, Infeasible, "cost at least"),
        ({"budget": 0.5}, Infeasible, "cost at least"),
        ({}, ValueError, "number of sensors"),
        ({"sensors": 2, "keep": [N]}, ValueError, "indices"),
        ({"sensors": 2, "criterion": "best"}, ValueError, "criterion"),
    ],
)
def test_refusals(options, error, message):
    toy = Toy(0)
    with pytest.raises(error, match=message):
        optimize(toy.bank, points=toy.points, cost=toy.cost, **options)
