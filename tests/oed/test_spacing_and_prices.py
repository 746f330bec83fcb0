"""Coverage with a minimum spacing, shared places and prices, against brute force."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from oed import Infeasible
from oed.cheapest import cheapest_cover
from oed.cliques import Cliques
from oed.constraints import Constraints
from oed.coverage import Coverage, cover
from oed.lagrangian import branch_and_bound, lagrangian_bound

ROUNDING = 1e-9


def crowded(seed):
    """Leaks in the middle of a square draw the sensors together, so the spacing binds."""
    rng = np.random.default_rng(seed)
    count = 16
    points = rng.uniform(size=(count, 2))
    leaks = rng.normal(0.5, 0.15, (300, 1, 2))
    detects = np.linalg.norm(leaks - points, axis=2) < rng.uniform(0, 0.35, (300, count))
    limits = Constraints(
        count=(3, 4, None)[seed % 3],
        keep=[0] if seed % 4 == 0 else [],
        allowed=(points[:, 0] > 0.1) | (np.arange(count) == 0),
        points=points,
        spacing=rng.uniform(0.25, 0.45),
        cost=rng.uniform(0.5, 1.5, count),
        budget=4.2 if seed % 2 or seed % 3 == 2 else np.inf,
    )
    return Coverage(detects, rng.dirichlet(np.ones(300))), limits


def catalogue(seed):
    """Five places with three instruments each. A dearer one is usually, not always, better."""
    rng = np.random.default_rng(seed)
    places = np.arange(5).repeat(3)
    signals = rng.lognormal(-1, 1.5, (12, 5))[:, places]
    cost = np.tile([1.0, 3, 7], 5) + rng.integers(0, 3, 15)
    if seed % 2:
        cost *= rng.uniform(0.9, 1.1, 15)
    points = rng.uniform(size=(5, 2))[places]
    count = 3 if seed % 3 == 0 else None
    spacing = 0.2 if seed % 4 == 0 else 0
    limits = Constraints(count, [], np.ones(15, bool), points, spacing, cost, 16, places)
    return Coverage(signals > np.tile([4, 1, 0.3], 5), np.full(12, 1 / 12)), limits


def allowed_subsets(limits):
    for size in [limits.count] if limits.count else range(1, 9):
        for subset in map(list, combinations(np.flatnonzero(limits.allowed), size)):
            if limits.cost[subset].sum() > limits.budget or not {*limits.keep} <= {*subset}:
                continue
            if limits.places is not None and len({*limits.places[subset]}) < size:
                continue
            if (pdist(limits.points[subset]) >= limits.spacing).all():
                yield subset


@pytest.mark.parametrize("seed", range(24))
def test_no_spaced_subset_exceeds_a_bound(seed):
    coverage, limits = crowded(seed)
    subsets = list(allowed_subsets(limits))
    rng = np.random.default_rng(0)
    if not subsets:
        with pytest.raises(Infeasible):
            cover(coverage, limits, rng, 60)
        return
    values = [coverage.value(subset) for subset in subsets]
    best = max(values)
    problem = coverage.by_candidate, coverage.weights, limits
    for known in (best, 0.8 * best):
        relaxed = lagrangian_bound(*problem, known)
        assert relaxed.bound >= best - ROUNDING
        for subset, value in zip(subsets, values, strict=True):
            new = np.setdiff1d(subset, limits.keep).astype(int)
            assert (relaxed.bound_if_chosen[new] >= value - ROUNDING).all()
    almost = 0.98 * best  # the branching never learns of the best, so it must not prune it
    assert branch_and_bound(*problem, lambda _: almost, None, 60) >= best - ROUNDING

    placement = cover(coverage, limits, rng, 60, restarts=0)
    assert list(placement.chosen) in subsets
    assert (placement.value, placement.bound) == pytest.approx((best, best), abs=1e-6)


def test_the_bound_knows_that_a_cluster_holds_one_sensor():
    """Each candidate detects a leak of its own: 0.2 in a cluster of four, and 0.05 far apart."""
    points = np.array([0, 0.1, 0.2, 0.3, 5, 10, 15, 20])[:, None]
    coverage = Coverage(np.eye(8, dtype=bool), np.repeat([0.2, 0.05], 4))
    limits = Constraints(3, [], np.ones(8, bool), points, 1, np.zeros(8), np.inf)
    relaxed = lagrangian_bound(coverage.by_candidate, coverage.weights, limits, 0.3)
    assert relaxed.bound == pytest.approx(0.3, rel=0.02)  # 0.6 without the spacing


def test_cliques_are_maximal_and_hold_only_near_candidates():
    _, limits = crowded(1)
    everyone = np.ones(16, bool)
    cliques = Cliques.none_yet(limits).renewed(np.full(16, 0.6), everyone, np.zeros(16))
    assert len(cliques.members) > 2
    for is_member in cliques.members > 0:
        distances = np.linalg.norm(limits.points[:, None] - limits.points[is_member], axis=2)
        assert np.array_equal((distances < limits.spacing).all(axis=1), is_member)


@pytest.mark.parametrize("seed", range(18))
def test_the_best_instruments_and_the_cheapest_that_do(seed):
    coverage, limits = catalogue(seed)
    subsets = list(allowed_subsets(limits))
    rng = np.random.default_rng(0)
    best = cover(coverage, limits, rng, 60, restarts=0)
    assert list(best.chosen) in subsets
    assert best.value == pytest.approx(max(map(coverage.value, subsets)))
    for share in (1, 0.6):
        enough = share * best.value - ROUNDING
        good = [subset for subset in subsets if coverage.value(subset) >= enough]
        chosen, is_proven = cheapest_cover(coverage, limits, list(best.chosen), enough, rng, 60)
        assert chosen in good and is_proven
        assert limits.cost[chosen].sum() == pytest.approx(min(limits.cost[s].sum() for s in good))


def test_places_are_counted_and_not_rows():
    _, limits = catalogue(2)
    with pytest.raises(Infeasible, match="only 5 places are open"):
        replace(limits, count=6).check()
