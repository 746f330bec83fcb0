"""The problems in examples/ give what they should."""

import json
import runpy

import numpy as np
import pytest

from tests.paths import DATA, ROOT


def example(name):
    return runpy.run_path(ROOT / "examples" / "problems" / f"{name}.py")


def test_the_aquifer_has_the_reference_values():
    expected = json.loads((DATA / "problems" / "problems.json").read_text())["aquifer 32"]
    result = example("aquifer")["problem"].evaluate(DATA / "problems" / "aquifer49.csv")
    assert result.logdet == pytest.approx(expected["at_mean"]["logdet"], rel=1e-5)


def test_the_gusty_puff_drifts_and_decays():
    """Far from the walls, each Euler step moves the centre by dt × wind, less the decay's share."""
    problem = example("gusty_puff")["problem"]
    points = problem.points
    release = np.exp(-((points - [0.4, 0.5]) ** 2).sum(axis=1) / 0.01)
    later = problem.vector(problem.solve(release)[0])
    amounts = problem.mass @ later
    assert amounts.sum() == pytest.approx((problem.mass @ release).sum() / 1.01**10, rel=1e-3)
    drift = 0.02 * np.array([5, 0.3 * np.sin(2 * np.pi * 0.02 * np.arange(1, 11)).sum()]) / 1.01
    np.testing.assert_allclose(
        amounts @ points / amounts.sum(), drift + np.array([0.4, 0.5]), atol=1e-3
    )
    assert problem.check()


def test_a_uniform_source_gives_the_analytic_concentration():
    problem = example("steady_source")["problem"]
    x = np.array([0.3, 0.6, 0.9])
    readings = problem.forward(np.column_stack([x, x])) @ np.ones(len(problem.points))
    exact = x - 0.05 * (np.exp((x - 1) / 0.05) - np.exp(-1 / 0.05))
    np.testing.assert_allclose(readings, exact, rtol=1e-3)
    assert problem.invert(np.column_stack([x, x]), 2 * exact).iterations == 1
