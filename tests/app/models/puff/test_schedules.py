"""Schedules, slopes in the positions and goals given as rows, against dense matrices."""

import tracemalloc
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from app.api.presenting import SilentListener
from app.errors import InputError
from app.models.field import factor
from app.models.jacobian import Goal, Jacobian
from app.models.puff.model import PuffModel
from app.runtime.context import Context
from app.runtime.team import Team
from app.settings.common import RunSettings, SolverSettings
from app.settings.puff import PuffSettings
from app.settings.request import Request
from estimators import trace_logdet
from mesh.builtin import square_mesh
from oed.criteria import exact_estimate
from oed.design import Design
from tests.app.support import dense, finish, launch, write_mesh

PLACES = np.array([[0.13, 0.21], [0.52, 0.57], [0.83, 0.31], [0.42, 0.94]])
SERIES = 1e-4  # the accuracy of the default time integration
ROUNDING = 1e-10


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return write_mesh(tmp_path_factory.mktemp("mesh") / "small.vtu", square_mesh(8))


@contextmanager
def puff(mesh, backend=None, **settings):
    team = Team()
    context = Context(team, RunSettings(), SilentListener(), 0)
    yield PuffModel(
        context, PuffSettings(mesh=mesh, kappa=0.01, **settings), SolverSettings(backend)
    )
    team.close()


def design(points, times=None):
    noise = np.linspace(0.004, 0.02, len(points))
    times = None if times is None else np.array(times, float)
    return Design("test", ("",) * len(points), points, noise, 0 * noise, points, times=times)


def grams(model, sensors, goal=None):
    (jacobian,) = model.jacobians([sensors], 0)
    return jacobian.grams(goal or Goal())


def assert_close(actual, expected, tolerance):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


SCHEDULES = {
    "path": ([0, 1, 2, 3, 1], [2.0, 0.0, 0.5, 3.5, 0.7]),
    "two stages": ([0, 1, 2, 3, 1], [4.0, 0.001, 0.0, 1.5, 0.002]),
    "shared places": ([1, 0, 1, 0, 0, 1, 0], [2.0, 0.001, 0.0, 2.0, 2.0, 0.001, 0.5]),
    "at the release": ([2], [0.0]),
}


@pytest.mark.parametrize("backend", ["kernel", "mumps"])
@pytest.mark.parametrize("places, times", SCHEDULES.values(), ids=SCHEDULES)
def test_a_schedule_matches_the_matrix_exponential(small, backend, places, times, monkeypatch):
    schedule = design(PLACES[places], times)
    with puff(small, backend) as model:
        matrices = dense(model.discretisation)
        routes = [grams(model, schedule)]
        monkeypatch.setattr(factor, "_ROWS_BYTES", 0)  # as on a mesh too large to hold G's rows
        routes.append(grams(model, schedule))
        theta = np.sin(3 * model.site.mesh.nodes.sum(axis=1))
        readings = model.forward(schedule, None) @ theta
        _, batched = model.jacobians([design(PLACES), schedule], 0)
        sketched = trace_logdet(batched.factor, rank=len(times), oversampling=0, rng=0)
    F = np.vstack([matrices.F(PLACES[[k]], [t]) for k, t in zip(places, times, strict=True)])
    covariances = matrices.C @ F.T / schedule.noise
    K = F @ covariances / schedule.noise[:, None]
    assert batched.factor.scale.shape == (len(times), 1)
    assert_close(readings, F @ theta, SERIES)
    assert_close(routes[0][0], K, SERIES)
    assert_close(routes[0][1], covariances.T @ matrices.M @ covariances, SERIES)
    assert_close(routes[1], routes[0], ROUNDING)
    assert sketched.logdet == pytest.approx(exact_estimate(K).logdet, rel=SERIES)


@pytest.mark.parametrize("scheme", ["euler", "crank-nicolson"])
@pytest.mark.parametrize("rows", [[11, 0, 4, 8], [5, 0, 1, 2, 3, 4, 4]])
def test_a_stepped_schedule_has_rows_of_the_full_design(small, scheme, rows):
    times = np.array([0.0, 0.25, 1.5])
    full = design(PLACES)
    rows = np.array(rows)
    schedule = replace(full.subset(rows // 3), times=times[rows % 3])
    with puff(small, scheme=scheme, dt=0.25, times=tuple(times)) as model:
        for part, whole in zip(grams(model, schedule), grams(model, full), strict=True):
            assert_close(part, whole[np.ix_(rows, rows)], ROUNDING)


def test_only_the_times_that_are_read_must_lie_on_the_steps(small):
    with puff(small, scheme="euler", dt=0.3) as model:
        schedule = design(PLACES, [0.3, 0.6, 0.9, 0.3])
        model.prepare([schedule])
        assert grams(model, schedule)[0].shape == (4, 4)
        with pytest.raises(InputError, match="time 1 is not a multiple of --dt"):
            model.prepare([design(PLACES)])
        with pytest.raises(InputError, match=r"time 0\.5 is not a multiple of --dt"):
            grams(model, design(PLACES[:1], [0.5]))
        with pytest.raises(InputError, match=r"nothing can be read at time -0\.3"):
            grams(model, design(PLACES[:1], [-0.3]))


@pytest.mark.parametrize("scheme", [{}, {"scheme": "crank-nicolson", "dt": 0.0005}])
def test_a_long_path_holds_nothing_by_sensor_and_time(small, scheme):
    count = 5000
    times = 0.0005 * np.arange(count)
    path = design(0.5 + 0.4 * np.column_stack([np.cos(times), np.sin(times)]), times)
    with puff(small, **scheme) as model:
        ones = np.ones(model.discretisation.spread.unknowns)
        tracemalloc.start()
        readings = model.forward(path, None) @ ones
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert_close(readings, np.ones(count), SERIES)  # an even concentration stays as it is
    assert peak < 8 * count**2


def test_banks_of_other_times_and_goals_are_cached_apart(small):
    with puff(small) as model:
        for times in ([1, 2, 1, 2], [2, 1, 0, 3]):
            schedule = design(PLACES, times)
            G = model.bank(schedule, 0, "logdet", Goal()).factor[:, 0]
            assert_close(G @ G.T, grams(model, schedule)[0], SERIES)
        for row in np.random.default_rng(0).random((2, 1, model.site.mesh.node_count)):
            bank = model.bank(schedule, 0, "variance", Goal(rows=row))
            G = bank.factor[:, 0]
            assert_close(G @ bank.weight @ G.T, grams(model, schedule, Goal(rows=row))[1], SERIES)


@pytest.mark.parametrize("times", [None, [1.5, 0.0, 0.25, 1.5]])
@pytest.mark.parametrize("backend", ["kernel", "mumps"])
def test_slopes_match_finite_differences(small, times, backend):
    sensors = design(PLACES, times)
    step = 0.3
    h = 1e-3  # a central difference of a quadratic has no error within a cell
    with puff(small, backend, scheme="crank-nicolson", dt=0.25) as model:
        identity = np.eye(model.site.mesh.node_count)
        matrices = dense(model.discretisation)

        def rows(offset):
            moved = replace(sensors, points=PLACES + offset)
            scale = sensors.scale(model.readings_of(sensors)).reshape(-1, 1)
            return scale * (model.forward(moved, None) @ identity)

        F = rows(0)
        slopes = [step * (rows(h * axis) - rows(-h * axis)) / (2 * h) for axis in np.eye(2)]
        jacobian = model.slope_jacobian(sensors, 0, step)
        K, J = jacobian.grams(Goal(), leading=len(F))
        _, J_goals = jacobian.grams(Goal(rows=identity[:3]), leading=len(F))
    covariances = np.vstack([F, *slopes]) @ matrices.C
    assert_close(K, covariances @ F.T, 1e-9)
    assert_close(J, covariances @ matrices.M @ matrices.C @ F.T, 1e-9)
    assert_close(J_goals, covariances[:, :3] @ covariances[: len(F), :3].T, 1e-9)


@pytest.mark.parametrize("times", [None, [4.0, 0.001, 0.0, 1.5]])
def test_the_slopes_begin_with_the_same_series_as_the_design(small, times):
    sensors = design(PLACES, times)
    with puff(small) as model:
        K, _ = grams(model, sensors)
        with_slopes, _ = model.slope_jacobian(sensors, 0, 1.0).grams(Goal(), leading=len(K))
    assert_close(with_slopes[: len(K)], K, ROUNDING)


@pytest.mark.parametrize("times", [None, [4.0, 0.001, 0.0, 1.5]])
@pytest.mark.parametrize("aim", ["field", "rows", "forecast"])
def test_forward_sweeps_give_the_slopes_that_adjoint_sweeps_give(small, times, aim):
    sensors = design(PLACES, times)
    rng = np.random.default_rng(0)
    with puff(small, times=(0.001, 1.0, 2.5)) as model:  # these times take two stages
        rows = rng.normal(size=(3, model.site.mesh.node_count))
        goal = {"field": Goal(), "rows": Goal(rows=rows), "forecast": Goal(time=2.0)}[aim]
        jacobian = model.slope_jacobian(sensors, 0, 0.3)
        m = len(sensors) * model.readings_of(sensors)
        swept = jacobian.slope_grams(goal, len(sensors), m)
        general = Jacobian.slope_grams(jacobian, goal, len(sensors), m)
        on_K, on_J = rng.normal(size=(2, m, m))
        assert_close(swept.K, general.K, 1e-9)
        assert_close(swept.J, general.J, 1e-9)
        assert_close(swept.slopes(on_K, None), general.slopes(on_K, None), 1e-9)
        assert_close(swept.slopes(0 * on_K, on_J), general.slopes(0 * on_K, on_J), 1e-9)


@pytest.mark.parametrize("count", [2, 60])  # fewer and more than the readings
def test_goals_given_as_rows_match_the_dense_prior(small, count):
    sensors = design(PLACES)
    with puff(small) as model:
        rows = np.random.default_rng(0).normal(size=(count, model.site.mesh.node_count))
        matrices = dense(model.discretisation)
        K, J = grams(model, sensors, Goal(rows=rows))
        value, _ = model.position_gradient(sensors, "variance", Goal(rows=rows))(PLACES)
        with pytest.raises(InputError, match="each of its rows needs 289 numbers"):
            model.check_goal(Goal(rows=rows[:, 1:]))
    b = sensors.scale(3).reshape(-1, 1) * matrices.F(PLACES, model.times) @ matrices.C @ rows.T
    assert_close(J, b @ b.T, SERIES)
    removed = np.trace(b.T @ np.linalg.solve(np.eye(len(K)) + K, b))
    assert value == pytest.approx(removed, rel=SERIES)


def test_one_study_may_change_the_noise(small):
    with puff(small) as model:
        model.begin(Request("eval", (PuffSettings(noise=0.02),)))
        assert model.noise == model.scene().settings["noise"] == 0.02
        with model.finer() as finer:
            assert finer.noise == 0.02
        model.begin(Request("eval", ()))
        assert model.noise == model.scene().settings["noise"] == 0.005


IN_GROUPS = """
import sys
from pathlib import Path
from app.runtime.libraries import MPI
from app.runtime.team import team_of
from tests.app.models.puff.test_schedules import grams_on_team

team = team_of(MPI.COMM_WORLD)
team.run(lambda: grams_on_team(team, Path(sys.argv[1]), Path(sys.argv[2])))
"""


def grams_on_team(team, mesh, path):
    """Save a schedule's K and J for three goals, with all the team's ranks in one solve."""
    context = Context(team, RunSettings(), SilentListener(), 0)
    solver = SolverSettings("mumps", ranks_per_solve=2)
    model = PuffModel(context, PuffSettings(mesh=mesh, kappa=0.01), solver)
    np.save(path, two_stages_and_three_goals(model))


def two_stages_and_three_goals(model):
    places, times = SCHEDULES["two stages"]
    goal = Goal(rows=np.eye(3, model.site.mesh.node_count, 40))
    return grams(model, design(PLACES[places], times), goal)


def test_ranks_that_share_a_solve_agree_with_one_rank(small, tmp_path):
    done = finish(launch(2, "-c", IN_GROUPS, small, tmp_path / "grams.npy"))
    assert done.returncode == 0, done.stderr
    with puff(small) as model:
        alone = two_stages_and_three_goals(model)
    for shared, expected in zip(np.load(tmp_path / "grams.npy"), alone, strict=True):
        assert_close(shared, expected, ROUNDING)
