"""The examples run, and their numbers are right."""

import runpy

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
