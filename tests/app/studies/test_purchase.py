"""Cheap and good instruments that compete for places, against every purchase that is allowed."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import shapely

import plumetrace
from app.site.candidates import restrict_candidates
from app.site.places import place_numbers
from oed.design import Design
from tests.app.models.leak.support import geojson

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# In a west wind, each place lies downwind of one source. The last place is upwind of all.
SOURCES = [[0, 0, 2], [0, 40, 2], [0, 80, 2]]
PLACES = {"near": (20, 0), "middle": (40, 40), "far": (70, 80), "upwind": (-30, 40)}
COSTS = {"blind": 10, "cheap": 100, "good": 900}


@pytest.fixture(scope="module")
def model():
    return plumetrace.Model(sources=SOURCES, cell_size=6, wind_from=270, wind_speed=3)


@pytest.fixture(scope="module")
def rises(model):
    """In ppm, by place and source."""
    return model.forward([[x, y, 2] for x, y in PLACES.values()]) @ np.eye(3)


@pytest.fixture(scope="module")
def thresholds(rises):
    """The cheap instrument serves at the two nearer places, and the good one at all three."""
    near, middle, far = rises.diagonal()
    return {"blind": 10 * near, "cheap": (middle * far) ** 0.5, "good": far / 2}


@pytest.fixture
def catalogue(write, thresholds):
    rows = [
        f"{kind} {place},{x},{y},{cost},{thresholds[kind]}\n"
        for place, (x, y) in PLACES.items()
        for kind, cost in COSTS.items()
    ]
    return write("name,x,y,cost,threshold\n" + "".join(rows), "catalogue.csv")


@pytest.fixture(scope="module")
def purchases(rises, thresholds):
    """The detection and the cost of every purchase with one instrument or none at each place."""
    outcomes = []
    for kinds in product([None, *COSTS], repeat=len(PLACES)):
        limits = np.array([thresholds.get(kind, np.inf) for kind in kinds])
        detection = (rises >= limits[:, None]).any(axis=0).mean()
        outcomes.append((detection, sum(COSTS.get(kind, 0) for kind in kinds)))
    return outcomes


def bought(result):
    return sorted(sensor["name"] for sensor in result.sensors)


def cost_of(result):
    return sum(COSTS[name.split()[0]] for name in bought(result))


@pytest.mark.parametrize("budget", [150, 1000, 1100, 5000])
@pytest.mark.parametrize("spacing", [0, 10])
def test_a_budget_buys_the_most_for_the_least(model, catalogue, purchases, budget, spacing):
    result = model.optimize(candidates=catalogue, budget=budget, min_spacing=spacing)
    best = max(detection for detection, cost in purchases if cost <= budget)
    assert result.value == pytest.approx(best)
    assert cost_of(result) == min(cost for detection, cost in purchases if detection == best)


@pytest.mark.parametrize("target", [0.3, 0.6, 0.9])
def test_a_target_is_reached_for_the_least_money(model, catalogue, purchases, target):
    result = model.optimize(candidates=catalogue, target=target)
    assert result.value >= target
    assert cost_of(result) == min(cost for detection, cost in purchases if detection >= target)


def test_with_one_offer_for_each_place_the_target_names_a_cheaper_way(model, thresholds, write):
    good = thresholds["good"]
    rows = f"beam,30,-10,30,50,900,{good / 100}\n"
    rows += f"near,20,0,,,100,{good}\nmiddle,40,40,,,100,{good}\n"
    result = model.optimize(candidates=write("name,x,y,x2,y2,cost,threshold\n" + rows), target=0.6)
    assert bought(result) == ["beam"]
    assert any("--budget 200 " in text for text in result.warnings)


def test_a_count_is_made_up_at_another_place_and_with_a_warning(model, catalogue):
    result = model.optimize(candidates=catalogue, sensors=4)
    assert bought(result) == ["blind upwind", "cheap middle", "cheap near", "good far"]
    assert any("add no detection" in text and "blind upwind" in text for text in result.warnings)
    with pytest.raises(plumetrace.InputError, match="only 4 places are open"):
        model.optimize(candidates=catalogue, sensors=5)


@pytest.mark.parametrize("spacing", [0, 10])
def test_a_better_instrument_may_join_a_kept_one(model, catalogue, thresholds, write, spacing):
    kept = write(f"name,x,y,threshold\nold,70,80,{thresholds['cheap']}\n", "kept.csv")
    result = model.optimize(candidates=catalogue, keep=kept, budget=5000, min_spacing=spacing)
    assert bought(result) == ["cheap middle", "cheap near", "good far", "old"]


def test_a_kept_sensor_still_holds_other_places_at_a_distance(model, catalogue, thresholds, write):
    kept = write(f"name,x,y,threshold\nold,70,80,{thresholds['blind']}\n", "kept.csv")
    result = model.optimize(candidates=catalogue, keep=kept, budget=5000, min_spacing=55)
    assert bought(result) == ["cheap near", "good far", "old"]  # the middle is 50 m from the kept


def test_two_instruments_along_one_fence_both_compete(model, thresholds, write):
    fence = shapely.LineString([(70, 0), (70, 80)])
    kinds = [{"name": k, "cost": COSTS[k], "threshold": thresholds[k]} for k in ("blind", "good")]
    lines = write(geojson([fence, fence], kinds), "fence.json")
    result = model.optimize(candidates=lines, candidate_spacing=40, budget=5000)
    assert result.candidates == 6
    assert result.value == pytest.approx(1)


def rows(points, ends=None):
    points = np.array(points, float)
    ones = np.ones(len(points))
    return Design("rows", tuple("abcdef"[: len(points)]), points, ones, ones, points, ends=ends)


def test_beams_share_a_place_only_with_both_ends():
    starts = [[0, 0], [0, 0], [10, 0], [0, 0], [5, 0], [5, -5]]
    ends = np.array([[10, 0], [0, 10], [0, 0], [np.nan] * 2, [np.nan] * 2, [5, 5]])
    assert place_numbers(rows(starts, ends), 0.01).tolist() == [0, 1, 0, 3, 4, 5]


def test_for_information_a_kept_sensor_displaces_a_quieter_one_with_a_warning():
    offered = replace(rows([[0, 0], [0, 0], [9, 0]]), noise=np.array([1, 0.1, 0.1]))
    kept = replace(rows([[0, 0]]), names=("old",))
    warnings = []
    remaining = restrict_candidates(offered, kept, None, 0.01, warnings.append, for_detection=False)
    assert remaining.names == ("old", "c")
    assert len(warnings) == 1 and "less noise: b;" in warnings[0]
