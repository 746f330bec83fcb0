"""The examples run, and their numbers are right."""

import runpy
from itertools import combinations

import numpy as np
import pytest

from tests.paths import REFERENCE, ROOT


def example(name):
    return runpy.run_path(ROOT / "examples" / "python" / f"{name}.py")


def test_the_sweep_over_kappa():
    logdets = list(example("sweep_kappa")["logdets"].values())
    assert logdets[0] == pytest.approx(REFERENCE["grid 20, exact in time"]["logdet"], rel=1e-4)
    assert logdets == sorted(logdets, reverse=True)


def test_a_criterion_of_ones_own():
    own = example("own_criterion")
    readings = {"time": [1, 2, 3.5], **{f"S{k}": [0.1 * k, 0.2, 0.3] for k in range(1, 5)}}
    found = own["model"].invert(own["designs"]["spread out"], readings)
    assert own["deviations"]["spread out"] == pytest.approx(found.amount.std, rel=1e-4)
    assert own["deviations"]["one corner"] > found.amount.std


def test_a_model_of_ones_own():
    """The means of Brownian motion over 200 intervals have a covariance in closed form."""
    middles = (np.arange(200) + 0.5) / 200
    covariance = np.minimum.outer(middles, middles) - np.eye(200) / 200 / 6
    low, high = example("own_model")["estimate"].logdet_interval
    assert low < np.linalg.slogdet(np.eye(200) + covariance / 0.25)[1] < high < 1.2 * low


def test_the_comparison_of_searches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    comparison = example("compare_searches")
    model = comparison["model"]
    candidates = comparison["candidates"]
    values = comparison["values"]
    assert (tmp_path / "searches.png").is_file()

    # Every pair, by a dense formula that does without the bank.
    F = model.forward(candidates)
    rows = F.T @ np.eye(F.shape[0]) / 0.005
    K = np.eye(F.shape[0]) + rows.T @ (model.prior @ rows)
    readings_by_sensor = np.arange(len(K)).reshape(len(candidates), -1)
    pairs = [np.concatenate(pair) for pair in combinations(readings_by_sensor, 2)]
    best_pair = max(np.linalg.slogdet(K[np.ix_(pair, pair)])[1] for pair in pairs)
    assert values["exchange"][0] == pytest.approx(best_pair, rel=1e-4)

    for search, placements in comparison["placements"].items():
        assert tuple(len(each.chosen) for each in placements) == comparison["COUNTS"]
        largest = candidates[list(placements[-1].chosen)]
        logdet = model.evaluate(largest, method="exact").logdet
        assert values[search][-1] == pytest.approx(logdet, rel=1e-4)
        assert (np.diff(values[search]) > 0).all()
        assert (values[search] <= values["exchange"] + 1e-9).all()
        assert (values[search] > comparison["median"]).all()
    assert (comparison["highest"] <= values["exchange"] + 1e-9).all()
