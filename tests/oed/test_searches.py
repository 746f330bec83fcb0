"""Greedy choice and reweighted ℓ₁, beside the exchanges."""

import subprocess
import sys

import numpy as np
import pytest

from oed import Bank, Infeasible, optimize
from oed.criteria import CRITERIA
from tests.oed.test_placement import REQUESTS, N, Toy
from tests.paths import ROOT


@pytest.mark.parametrize("criterion", CRITERIA)
def test_greedy_adds_the_best_candidate_and_nothing_more(criterion):
    toy = Toy(4)
    chosen = []
    for _ in range(5):
        others = [j for j in range(N) if j not in chosen]
        chosen.append(max(others, key=lambda j: toy.score([*chosen, j], criterion)))
    placement = optimize(toy.bank, 5, criterion, search="greedy", bound=False)
    assert placement.chosen == tuple(sorted(chosen))
    assert placement.bound is None and placement.gap is None


def test_greedy_without_a_bound_loads_no_optimiser():
    script = (
        "import sys, numpy as np, oed\n"
        "oed.optimize(oed.Bank(np.eye(5)[:, None], None, 0), 2, search='greedy', bound=False)\n"
        "assert 'scipy.optimize' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)


@pytest.mark.parametrize("search", ["greedy", "l1"])
@pytest.mark.parametrize("seed", range(len(REQUESTS)))
def test_the_constraints_are_met_and_the_bound_holds(seed, search):
    toy = Toy(seed)
    criterion = CRITERIA[seed % 3]
    values = {chosen: toy.score(chosen, criterion) for chosen in toy.subsets(**REQUESTS[seed])}
    rules = {"points": toy.points, "cost": toy.cost, **REQUESTS[seed]}
    placement = optimize(toy.bank, criterion=criterion, search=search, **rules)
    assert placement.value == pytest.approx(values[placement.chosen], rel=1e-9)
    assert placement.bound >= max(values.values())


@pytest.mark.parametrize("search", ["greedy", "l1"])
def test_a_tight_packing_is_found_or_refused(search):
    """Only the even places fit five sensors, and the odd ones are the most informative."""
    bank = Bank.from_model(np.diag(1.0 + np.arange(9) % 2), np.eye(9))
    rules = {"points": np.arange(9) / 10, "min_spacing": 0.2, "search": search}
    assert optimize(bank, 5, **rules).chosen == (0, 2, 4, 6, 8)
    with pytest.raises(Infeasible, match="no room"):
        optimize(bank, 6, **rules)


@pytest.mark.parametrize("noise", [0.01, 3])
@pytest.mark.parametrize("criterion", ["logdet", "variance"])
def test_l1_comes_near_the_exchanges(criterion, noise):
    """Neighbours nearly repeat each other, so the largest weights of plain ℓ₁ would cluster."""
    x = np.linspace(0, 1, 50)
    forward = np.exp(-(((np.linspace(0, 1, 80)[:, None] - x) / 0.04) ** 2))
    bank = Bank.from_model(forward, np.exp(-np.abs(x[:, None] - x) / 0.3), noise)
    exchanges = optimize(bank, 8, criterion, bound=False, restarts=10)
    l1 = optimize(bank, 8, criterion, bound=False, search="l1")
    assert len(l1.chosen) == 8
    assert l1.value >= 0.97 * exchanges.value


def test_l1_with_candidates_that_see_nothing():
    assert len(optimize(Bank.from_model(np.zeros((5, 3)), np.eye(3)), 2, search="l1").chosen) == 2


@pytest.mark.parametrize("options", [{"search": "best"}, {"search": None}, {"bound": "no"}])
def test_refusals(options):
    (name,) = options
    with pytest.raises(ValueError, match=f"{name} must be"):
        optimize(Toy(0).bank, 2, **options)
