"""The design methods where they meet maps, kept sensors, names and rounding."""

import numpy as np
import pytest

from plumetrace import InputError, Model, Problem
from tests.app.api.test_design_methods import POINTS, WEIGHTS
from tests.app.models.pde.kinds import KINDS, diffusion, square
from tests.paths import ROOT, skip_without_gmsh


def test_a_correlation_does_not_displace_the_models_covariance():
    problem = Problem(**diffusion(noise=0.01 * np.eye(6)))
    assert problem.evaluate(POINTS).logdet == pytest.approx(
        problem.evaluate(POINTS, noise=0.1).logdet
    )
    with pytest.raises(InputError, match="cannot be used together"):
        problem.evaluate(POINTS, noise_length=0.1)


def test_a_kept_sensor_has_the_weight_of_its_candidate():
    problem = Problem(**diffusion())
    table = {"x": POINTS[:, 0], "y": POINTS[:, 1], "w": WEIGHTS}
    for flags in (
        {"candidates": POINTS, "weights": WEIGHTS},
        {"candidates": table, "weights": "w"},
    ):
        placed = problem.optimize(2, keep=POINTS[2:3], **flags)
        assert placed.sensors[0].weight == WEIGHTS[2]
        assert problem.evaluate(placed, weights="weight").warnings == []


def test_times_that_differ_by_rounding_are_one_time():
    problem = Problem(**KINDS["initial state"]())
    same, rounded = (
        problem.evaluate(POINTS, schedule=times, noise_length=2).logdet
        for times in ([0.3] * 6, [0.3, 0.1 * 3] * 3)
    )
    assert rounded == same


@pytest.mark.filterwarnings("ignore:.*residuals")
def test_a_schedule_may_name_one_sensor_at_several_times():
    problem = Problem(**KINDS["initial state"]())
    design = {"name": list("aba"), "x": [0.3, 0.6, 0.3], "y": [0.4] * 3, "t": [0.3, 0.1, 0.2]}
    table = {"sensor": list("aab"), "time": [0.2, 0.3, 0.1], "value": [0.15, 0.1, 0.3]}
    by_table, by_vector = (
        problem.invert(design, readings, schedule="t") for readings in (table, [0.1, 0.3, 0.15])
    )
    assert by_table.cost == pytest.approx(by_vector.cost)
    assert by_table.readings.used == 3


@pytest.mark.filterwarnings("ignore:.*(footprint|too coarse)")
def test_on_a_map_the_gradient_is_in_degrees():
    skip_without_gmsh()
    site = ROOT / "examples" / "campus" / "buildings.geojson"
    wind = {"wind_speed": 3, "wind_from": 200}
    model = Model(site=site, mesh_size=12, scheme="euler", dt=10, times=[20], **wind)
    points = model.points[[40, 400]] * 0.999 + 0.001 * model.points.mean(axis=0)

    def result(shift=0, **flags):
        moved = points + shift
        return model.evaluate({"lon": moved[:, 0], "lat": moved[:, 1]}, method="exact", **flags)

    step = 1e-8 * np.array([[1, -2], [0.5, 1]])
    difference = (result(step).logdet - result(-step).logdet) / 2
    gradient = result(gradient=True).gradient.position
    assert (step * gradient).sum() == pytest.approx(difference, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*(columns are few|variance removed is too low)")
def test_a_gradient_from_too_few_columns_draws_a_warning():
    points = np.random.default_rng(0).uniform(size=(200, 2))
    with pytest.warns(UserWarning, match="the gradient is rough"):
        Problem(**diffusion(square(12))).evaluate(
            points, criterion="variance", gradient=True, rank=10
        )
