"""Maximum coverage and the moves by information matrices, against brute force."""

from itertools import combinations

import numpy as np
import pytest

from oed import Bank, Infeasible, optimize
from oed.constraints import Constraints
from oed.coverage import Coverage, cover
from oed.lagrangian import branch_and_bound


@pytest.mark.parametrize("seed", range(40))
def test_the_optimum_and_its_bound(seed):
    rng, n = np.random.default_rng(seed), 12
    detects, weights = (
        rng.uniform(size=(150, n)) < rng.uniform(0.05, 0.3),
        rng.dirichlet(np.ones(150)),
    )
    budget, spacing, keep = (3.0, np.inf)[seed % 2], 0.25 * (seed % 3 == 0), [0] * (seed % 5 == 0)
    count = None if seed % 4 == 0 else 3
    points, cost, allowed = rng.uniform(size=(n, 2)), rng.uniform(0.3, 1.5, n), np.arange(n) != 5
    subsets = [
        list(subset)
        for size in ([count] if count else range(1, 9))
        for subset in combinations(np.flatnonzero(allowed), size)
        if {*keep} <= {*subset}
        and cost[list(subset)].sum() <= budget
        and all(
            np.linalg.norm(points[a] - points[b]) >= spacing for a, b in combinations(subset, 2)
        )
    ]
    limits = Constraints(count, keep, allowed, points, spacing, cost, budget)
    if not subsets:
        with pytest.raises(Infeasible):
            cover(Coverage(detects, weights), limits, rng, 60)
        return
    best = max(weights @ detects[:, subset].any(axis=1) for subset in subsets)
    placement = cover(Coverage(detects, weights), limits, rng, 60, restarts=0)
    assert list(placement.chosen) in subsets
    assert (placement.value, placement.bound) == pytest.approx((best, best), abs=1e-6)
    assert cover(Coverage(detects, weights), limits, rng, 1e-9, restarts=0).bound >= best - 1e-9


def test_nothing_to_detect():
    limits = Constraints(2, [], np.ones(4, bool), np.zeros((4, 1)), 0, np.zeros(4), np.inf)
    placement = cover(
        Coverage(np.zeros((5, 4), bool), np.ones(5) / 5), limits, np.random.default_rng(0), 1
    )
    assert (len(placement.chosen), placement.value, placement.bound) == (2, 0, 0)


@pytest.mark.parametrize("criterion", ["logdet", "variance", "trace"])
def test_a_bank_with_many_readings_and_few_coordinates(criterion):
    rng = np.random.default_rng(1)
    bank = Bank(
        rng.normal(size=(14, 10, 12)) * rng.uniform(size=(14, 1, 12)) ** 4,
        np.diag(rng.uniform(size=12)),
        0,
    )
    best = max(bank.score(subset, criterion) for subset in combinations(range(14), 3))
    placement = optimize(bank, 3, criterion)
    assert placement.value == pytest.approx(best) and placement.bound >= best * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_branching_closes_in_from_above(seed):
    rng, n = np.random.default_rng(seed), 14
    coverage = Coverage(rng.uniform(size=(400, n)) < 0.2, rng.dirichlet(np.ones(400)))
    cost, count = rng.uniform(0.5, 1.5, n), (4, None)[seed % 2]
    limits = Constraints(
        count, [3] * (seed % 3 == 0), np.ones(n, bool), cost[:, None], 0, cost, 3.8
    )
    subsets = (
        list(s) for size in ([count] if count else range(8)) for s in combinations(range(n), size)
    )
    best = max(
        coverage.value(s) for s in subsets if cost[s].sum() <= 3.8 and {*limits.keep} <= {*s}
    )
    for known, seconds in ((best, 60), (0.9 * best, 60), (best, 0.002)):
        bound = branch_and_bound(
            coverage.by_candidate, coverage.weights, limits, lambda _, v=known: v, None, seconds
        )
        assert max(bound, known) >= best - 1e-12 and (count or seconds < 1 or bound <= 1.01 * best)
