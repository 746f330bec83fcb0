"""What a user does with a problem: changing it, misusing it, and mixing it with the puff."""

import json

import numpy as np
import pytest
import ufl
from dolfinx import fem
from ufl import exp, grad, inner

from app import main
from plumetrace import InputError, Matern, Model, Problem
from tests.app.models.pde.kinds import KINDS, PLACES, diffusion, dx, fixed, square

DESIGN = PLACES[:, :2]
FILE = """from tests.app.models.pde.kinds import *
import plumetrace
problem = plumetrace.Problem(**{})"""


def test_a_changed_coefficient_condition_or_form_is_taken_up():
    given = diffusion()
    V = given["state"]
    source, level = fem.Constant(V.mesh, 1.0), fem.Constant(V.mesh, 0.0)
    reaction = [0]

    def residual(u, m, v):
        return (exp(m) * inner(grad(u), grad(v)) + (reaction[0] * u - source) * v) * dx

    given |= {"residual": residual, "bcs": [fixed(V, level)]}
    problem = Problem(**given)
    before = problem.evaluate(DESIGN).trace
    F = problem.forward(DESIGN)
    slope = F @ np.ones(F.shape[1])
    source.value = 2.0
    assert problem.evaluate(DESIGN).trace == pytest.approx(4 * before)
    np.testing.assert_allclose(F @ np.ones(F.shape[1]), slope)
    traces = [4 * before]
    for change in (lambda: reaction.insert(0, 3), lambda: level.value.fill(2)):
        change()
        traces.append(problem.evaluate(DESIGN).trace)
        assert traces[-1] == pytest.approx(Problem(**given).evaluate(DESIGN).trace)
        assert traces[-1] != pytest.approx(traces[-2], rel=0.01)


def test_a_list_of_parameters_gives_the_mean_criterion():
    problem = Problem(**diffusion())
    first = problem.function(problem.points[:, 0])
    second = -problem.points[:, 1]
    logdets = [problem.evaluate(DESIGN, at=each).logdet for each in (first, second)]
    both = problem.evaluate(DESIGN, at=[first, second])
    assert both.logdet == pytest.approx(np.mean(logdets))
    assert both.worst_scenario.logdet == pytest.approx(min(logdets))


@pytest.mark.parametrize("criterion", ["logdet", "variance"])
def test_a_placement_is_the_best_of_all_pairs(criterion):
    problem = Problem(**diffusion())
    candidates = np.random.default_rng(0).uniform(size=(6, 2))
    pairs = [candidates[[i, j]] for i in range(6) for j in range(i)]
    region = {"region": [0, 0, 0.5, 0.5]} if criterion == "variance" else {}
    scores = problem.compare(pairs, method="exact", prior_draws=2, **region).designs
    best = max(score.variance_removed if region else score.logdet for score in scores)
    placed = problem.optimize(
        2, candidates=candidates, prior_draws=2, criterion=criterion, **region
    )
    assert placed.value == pytest.approx(best)
    assert placed.bound >= best


def test_solve_gives_the_analytic_state():
    problem = Problem(**diffusion())
    u = problem.solve(np.full(len(problem.points), np.log(2)))
    x = u.function_space.tabulate_dof_coordinates()[:, 0]
    np.testing.assert_allclose(u.x.array, x * (2 - x) / 4, atol=1e-12)


def test_check_sees_a_derivative_that_is_wrong():
    def residual(u, m, v):  # UFL takes the derivative of a jump to be zero
        return (exp(m) * inner(grad(u), grad(v)) - ufl.sign(m) * v) * dx

    with pytest.warns(UserWarning, match="FAILED"):
        assert not Problem(**diffusion(residual=residual)).check(at=0.0)


def test_a_map_point_that_has_not_converged_says_so():
    problem = Problem(**diffusion())
    with pytest.warns(UserWarning, match="has not converged after 1 Gauss"):
        result = problem.invert(DESIGN, [0.5, 1.2, 0.8], max_iterations=1)
    assert not result.converged
    assert "NOT converged" in repr(result)


def test_newton_failing_for_one_draw_names_it():
    def bratu(u, m, v):  # it has no solution beyond a critical parameter
        return (inner(grad(u), grad(v)) - 0.7 * exp(m + u) * v) * dx

    problem = Problem(**diffusion(residual=bratu, prior=Matern(std=1, correlation_length=2)))
    with pytest.raises(InputError, match=r"for prior draw \d+"):
        problem.evaluate(DESIGN, prior_draws=20)
    assert problem.evaluate(DESIGN).logdet > 0


@pytest.mark.parametrize(
    "change, message",
    [
        ({"residual": lambda u, m, v: (u - 1) * v * dx}, "does not depend on m"),
        ({"residual": lambda u, m, v: m * u * v}, "must return a UFL form"),
        ({"residual": lambda u, m, v: m * u * v * dx / 0}, "test_use.py, line"),
        ({"bcs": []}, "singular"),
        ({"dt": 0.1, "times": [0.25]}, "0.25 is not a multiple of dt"),
        ({"dt": 0.1}, "go together"),
        ({"noise": None}, "noise is not known"),
        ({"prior": 1.0}, "plumetrace.Matern"),
        ({"prior": Matern(1, 1, anisotropy=np.eye(3))}, "2 × 2"),
        ({"kappa": 1.0}, "unexpected keyword 'kappa'"),
    ],
)
def test_a_fault_is_named(change, message):
    with pytest.raises(InputError, match=message):
        Problem(**diffusion(**change)).evaluate(DESIGN)


@pytest.mark.parametrize("kind", ["elasticity", "reaction"])
def test_simulated_readings_can_be_inverted_again(kind, write, tmp_path):
    file = write(FILE.format(f"KINDS[{kind!r}]()"), "mine.py")
    design = write("x,y\n0.21,0.33\n0.72,0.58\n", "design.csv")
    common = ["invert", str(design), "--problem", str(file), "--out"]
    assert main([*common, str(tmp_path / "a"), "--simulate"]) == 0
    readings = str(tmp_path / "a" / "readings.csv")
    assert main([*common, str(tmp_path / "b"), "--readings", readings, "--no-plots"]) == 0
    first, second = (json.loads((tmp_path / name / "result.json").read_text()) for name in "ab")
    assert second["cost"] == pytest.approx(first["cost"])
    assert (tmp_path / "a" / "posterior.png").exists()


def test_only_the_command_line_runs_a_file(write, tmp_path, capsys):
    witness = tmp_path / "ran"
    file = write(f"open({str(witness)!r}, 'w').close()\n{FILE.format('diffusion()')}", "mine.py")
    design = str(write("x,y\n0.2,0.3\n", "design.csv"))
    first = ["eval", design, "--no-plots", "--out", str(tmp_path / "out")]
    assert main([*first, "--problem", str(file)]) == 0
    witness.unlink()
    result = tmp_path / "out" / "result.json"
    for config in (result, write(f"problem = {str(file)!r}", "settings.toml")):
        assert main([*first, "--config", str(config)]) == 2
        assert "never run from a settings file" in capsys.readouterr().err
        with pytest.raises(InputError, match="never run"):
            Model(config)
    with pytest.raises(InputError, match="only the command line"):
        Model(problem=file)
    assert not witness.exists()
    assert main([*first, "--config", str(result), "--problem", str(file)]) == 0


def test_vector_undoes_function_and_operators_take_either():
    for model in (Problem(**KINDS["nonlinear on bent quadrilaterals"]()), Model(resolution=20)):
        values = np.random.default_rng(0).normal(size=len(model.points))
        function = model.function(values)
        np.testing.assert_allclose(model.vector(function), values, atol=1e-10)
        for operator in (model.forward(DESIGN[:1] / 2), model.prior, model.prior_factor.T):
            np.testing.assert_allclose(operator @ function, operator @ values, atol=1e-10)


def test_the_puff_written_as_a_problem_has_the_same_posterior():
    domain = square(5)
    V = fem.functionspace(domain, ("P", 2))
    wind = fem.Function(fem.functionspace(domain, ("P", 2, (2,))))
    wind.interpolate(
        lambda x: (x[0] * (1 - x[0]) * (1 - 2 * x[1]), x[1] * (x[1] - 1) * (1 - 2 * x[0]))
    )
    prior = Matern(
        std=0.4, correlation_length=0.5, anisotropy=[[2, 0.5], [0.5, 1]], mean=lambda x: x[0]
    )
    common = {"prior": prior, "dt": 0.1, "times": [0.2, 0.5], "noise": 0.02}

    def step(u, previous, m, v, t):
        transport = 0.05 * inner(grad(u), grad(v)) + inner(wind, grad(u)) * v
        return ((u - previous) / 0.1 * v + transport) * ufl.dx

    problem = Problem(residual=step, state=V, parameter=V, initial="parameter", **common)
    puff = Model(mesh=domain, velocity=wind, kappa=0.05, scheme="euler", **common)
    readings = [0.5, 0.45, 0.7, 0.62, 0.1, 0.2]
    ours, built_in = (model.invert(DESIGN, readings).posterior for model in (problem, puff))
    for key in ("mean", "std"):
        np.testing.assert_allclose(
            ours[key], problem.vector(puff.function(built_in[key])), rtol=1e-5, atol=1e-8
        )


def test_a_matern_prior_has_the_stated_deviation_far_from_the_boundary():
    prior = Matern(std=0.7, correlation_length=0.2, anisotropy=[[2, 0.5], [0.5, 1]])
    problem = Problem(**diffusion(square(60), prior=prior))
    centre = np.isclose(problem.points, 0.5).all(axis=1)
    assert (problem.prior @ centre.astype(float))[centre] ** 0.5 == pytest.approx(0.7, rel=0.02)


def test_a_changed_initial_state_or_mean_is_taken_up_and_a_moved_mesh_refused():
    given = KINDS["reaction"]()
    initial, mean = fem.Function(given["state"]), fem.Function(given["parameter"])
    given |= {"initial": initial, "prior": Matern(0.3, 2, mean=mean)}
    problem = Problem(**given)
    for field in (initial, mean):
        before = problem.evaluate(DESIGN).logdet
        field.x.array[:] = 0.5
        after = problem.evaluate(DESIGN).logdet
        assert after == pytest.approx(Problem(**given).evaluate(DESIGN).logdet)
        assert after != pytest.approx(before, rel=0.01)
    given["state"].mesh.geometry.x[:] *= 2
    with pytest.raises(InputError, match="mesh has moved"):
        problem.evaluate(DESIGN)


def test_a_region_that_cuts_cells_has_its_own_integral():
    problem = Problem(**diffusion(prior=Matern(1e6, 1e6, mean=lambda x: x[0])))
    result = problem.invert(DESIGN, simulate=True, region=[0.26, 0, 0.3, 1])
    assert result.integral_in_region.mean == pytest.approx(0.28 * 0.04, rel=5e-3)  # sampled


def test_readings_keep_the_units_of_the_equation(write):
    problem = Problem(**KINDS["steady source"]() | {"observe": None})
    in_days = write("sensor,time (days),value (m)\nS1,0.1,0.02\nS2,0.3,0.05\n", "days.csv")
    vector = np.full((3, 3), np.nan)
    vector[[0, 1], [1, 2]] = 0.02, 0.05
    expected = problem.invert(DESIGN, vector.ravel()).cost
    assert problem.invert(DESIGN, in_days).cost == pytest.approx(expected)
    mixed = write("sensor,time,value (m),noise (mm)\nS1,0.1,0.02,5\n", "mixed.csv")
    with pytest.raises(InputError, match="noise is in mm"):
        problem.invert(DESIGN, mixed)
    with pytest.raises(InputError, match="increasing order"):
        problem.solve(times=[0.3, 0.1])


def test_a_parameter_that_acts_nowhere_draws_a_warning():
    def residual(u, m, v):
        return (inner(grad(u), grad(v)) + ufl.conditional(ufl.gt(x[0], 2), m, 1) * v) * dx

    given = diffusion(residual=residual)
    x = ufl.SpatialCoordinate(given["state"].mesh)
    with pytest.warns(UserWarning, match="derivative in m is zero"):
        assert Problem(**given).evaluate(DESIGN).logdet == 0
