"""Weights, schedules, correlated noise, risk, goals and gradients, for the puff and for a Problem.

The truth comes from dense formulas in the plain operators, finite differences and brute force.
"""

import json
from itertools import combinations

import numpy as np
import pytest
import ufl
from dolfinx import fem

import oed
import plumetrace
from app import main
from plumetrace import InputError, Model, Problem
from tests.app.models.pde.kinds import KINDS, diffusion, square

POINTS = np.array(
    [[0.113, 0.221], [0.523, 0.571], [0.861, 0.334], [0.412, 0.927], [0.137, 0.683], [0.583, 0.118]]
)
WEIGHTS = np.array([1.0, 0.3, 2.5, 0.7, 1.2, 0.05])
CRITERIA = "logdet", "trace", "variance"


class Case:
    """A model, with F, C and M as dense matrices."""

    def __init__(self, model, times, noise):
        self.model = model
        self.times = np.array(times)
        self.noise = noise
        F = model.forward(POINTS)
        self.F = (F.T @ np.eye(F.shape[0])).T
        self.C = model.prior @ np.eye(F.shape[1])
        self.each = len(self.F) // len(POINTS)
        self.components = self.each // len(times)

    def covariance(self, length=None, time=None, weights=None):
        distances = np.linalg.norm(POINTS[:, None] - POINTS, axis=2)
        lags = np.abs(self.times[:, None] - self.times)
        in_space = np.exp(-distances / length) if length else np.eye(len(POINTS))
        in_time = np.exp(-lags / time) if time else np.eye(len(lags))
        if weights is not None:
            in_space = in_space / np.sqrt(np.outer(weights, weights))
        return self.noise**2 * np.kron(np.kron(in_space, in_time), np.eye(self.components))

    def rows(self, sensors):
        return (self.each * np.array(sensors)[:, None] + np.arange(self.each)).ravel()

    def value(self, criterion, covariance, rows=None, weight=None):
        rows = np.arange(len(self.F)) if rows is None else rows
        gain = self.C @ self.F[rows].T
        K = self.F[rows] @ gain
        noise = covariance[np.ix_(rows, rows)]
        if criterion == "variance":
            weight = self.model.mass if weight is None else weight
            return np.trace(np.linalg.solve(noise + K, gain.T @ (weight @ gain)))
        ratio = np.linalg.solve(noise, K)
        return (
            np.trace(ratio)
            if criterion == "trace"
            else np.linalg.slogdet(np.eye(len(K)) + ratio)[1]
        )


@pytest.fixture(scope="module", params=["puff", "reaction", "steady source"])
def case(request):
    if request.param == "puff":
        model = Model(resolution=20, scheme="euler", dt=0.25, times=[0.5, 1, 2], noise=0.02)
        return Case(model, [0.5, 1, 2], 0.02)
    given = KINDS[request.param]() | {"times": [0.1, 0.2, 0.4]}
    return Case(Problem(**given), given["times"], given["noise"])


def value(model, design, criterion, **flags):
    return model.evaluate(design, **{"method": "exact", "criterion": criterion} | flags).value


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("length, time", [(None, None), (0.4, None), (None, 0.7), (0.4, 0.7)])
def test_weights_and_correlated_noise_against_dense_formulas(case, criterion, length, time):
    covariance = case.covariance(length, time, WEIGHTS)
    expected = pytest.approx(case.value(criterion, covariance), rel=1e-8)
    flags = {"weights": WEIGHTS, "noise_length": length, "noise_time": time}
    assert value(case.model, POINTS, criterion, **flags) == expected
    assert value(case.model, POINTS, criterion, method="randomized", **flags) == expected
    assert value(case.model, POINTS, criterion, noise=covariance) == expected


def test_weights_of_zero_and_one_give_the_subset(case):
    table = {"x": POINTS[:, 0], "y": POINTS[:, 1], "On": [1, 0, 0, 1, 1, 0]}
    for flags in ({}, {"noise_length": 0.3}):
        subset = case.model.evaluate(POINTS[[0, 3, 4]], **flags)
        assert case.model.evaluate(table, weights="on", **flags).logdet == subset.logdet
    assert case.model.evaluate(POINTS, weights=np.zeros(6)).logdet == 0


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("kind", ["plain", "correlated", "schedule"])
def test_gradients_against_finite_differences(case, criterion, kind):
    flags = {
        "plain": {},
        "correlated": {"noise_length": 0.4, "noise_time": 0.7},
        "schedule": {"schedule": case.times[[2, 0, 1, 1, 0, 2]]},
    }[kind]
    weights = WEIGHTS * ([1, 0, 1, 1, 1, 1] if kind == "plain" else 1)
    result = case.model.evaluate(
        POINTS, method="exact", criterion=criterion, gradient=True, weights=weights, **flags
    )

    def moved(by_weight=0, by_position=0):
        points = POINTS + by_position
        return value(case.model, points, criterion, weights=weights + by_weight, **flags)

    assert result.value == pytest.approx(moved(), rel=1e-9)
    rng = np.random.default_rng(0)
    step = 1e-6 * rng.uniform(size=6)  # upwards, as one weight is 0
    difference = 2 * moved(step) - 1.5 * moved() - 0.5 * moved(2 * step)
    assert step @ result.gradient.weight == pytest.approx(difference, rel=1e-4)
    step = 1e-6 * rng.normal(size=(6, 2))
    difference = (moved(by_position=step) - moved(by_position=-step)) / 2
    assert (step * result.gradient.position).sum() == pytest.approx(difference, rel=1e-4)


@pytest.mark.filterwarnings("ignore:.*(columns are few|variance removed is too low|is rough)")
@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_sketch_converges_to_the_exact_value_and_gradient(criterion):
    model = Problem(**diffusion(square(12)))
    rng = np.random.default_rng(0)
    points = rng.uniform(size=(200, 2))
    flags = {"criterion": criterion, "gradient": True, "weights": rng.integers(0, 3, 200) / 2}
    exact = model.evaluate(points, method="exact", **flags)

    def errors(**size):
        sketch = model.evaluate(points, **size, **flags)
        pairs = [(sketch.value, exact.value)]
        pairs += [(sketch.gradient[key], exact.gradient[key]) for key in ("weight", "position")]
        return np.array([np.linalg.norm(np.subtract(a, b)) / np.linalg.norm(b) for a, b in pairs])

    coarse, middle, fine = (errors(rank=rank, oversampling=5) for rank in (10, 50, 110))
    assert (coarse > middle).all() and (middle > fine).all() and (fine < 5e-3).all()
    assert (errors() < [1e-3, 2e-2, 2e-2]).all()


def test_a_schedule_reads_each_row_once(case):
    turns = np.array([2, 0, 1, 1, 0, 2])
    path = {"x": POINTS[:, 0], "y": POINTS[:, 1], "time": case.times[turns]}
    starts = case.each * np.arange(6) + case.components * turns
    rows = (starts[:, None] + np.arange(case.components)).ravel()
    F = case.model.forward(path, schedule="time")
    np.testing.assert_allclose(F @ np.eye(F.shape[1]), case.F[rows], atol=1e-10)
    expected = case.value("logdet", case.covariance(0.4, 0.7), rows)
    result = case.model.evaluate(path, schedule="time", noise_length=0.4, noise_time=0.7)
    assert (result.logdet, result.observations) == (pytest.approx(expected), len(rows))
    with pytest.warns(UserWarning, match="--schedule time"):
        assert case.model.evaluate(path).observations == len(case.F)


@pytest.mark.filterwarnings("ignore:.*--schedule gives another")
@pytest.mark.parametrize("criterion", ["logdet", "variance"])
@pytest.mark.parametrize("length, time", [(None, None), (0.6, 2.0)])
def test_a_choice_of_places_and_times_is_the_best_of_all(case, criterion, length, time):
    places = POINTS.repeat(3, axis=0)
    table = {"x": places[:, 0], "y": places[:, 1], "when": np.tile(case.times, 6)}
    flags = {"schedule": "when", "noise_length": length, "noise_time": time}
    covariance = case.covariance(length, time)
    rows = np.arange(len(case.F)).reshape(18, -1)
    best = max(
        case.value(criterion, covariance, rows[list(chosen)].ravel())
        for chosen in combinations(range(18), 3)
    )
    placed = case.model.optimize(3, candidates=table, criterion=criterion, **flags)
    assert placed.value == pytest.approx(best, rel=1e-6)
    assert placed.bound is None if length else placed.bound >= best
    assert value(case.model, placed, criterion, **flags) == pytest.approx(best, rel=1e-6)


def test_goals_and_a_covariance_matrix_in_a_placement(case):
    rng = np.random.default_rng(3)
    goal = rng.normal(size=(2, case.F.shape[1]))
    mixing = rng.normal(size=(len(case.F), 4))
    covariance = case.noise**2 * (np.diag(rng.uniform(0.5, 2, len(case.F))) + mixing @ mixing.T)
    values = {
        chosen: case.value("variance", covariance, case.rows(chosen), goal.T @ goal)
        for chosen in combinations(range(6), 3)
    }
    flags = {"candidates": POINTS, "criterion": "variance", "goal": goal, "noise": covariance}
    assert case.model.optimize(3, **flags).value == pytest.approx(max(values.values()), rel=1e-6)
    with_last = max(each for chosen, each in values.items() if 5 in chosen)
    assert case.model.optimize(3, keep=POINTS[5:], **flags).value == pytest.approx(
        with_last, rel=1e-6
    )


@pytest.mark.parametrize("kind", ["nonlinear observation", "reaction"])
def test_a_functional_as_the_goal_is_its_row_of_derivatives(kind):
    problem = Problem(**KINDS[kind]())

    def goal(u, m):
        return (u**2 + u * m) * ufl.dx

    def quantity(m):
        state = problem.solve(m)
        last = state[-1] if isinstance(state, list) else state
        return fem.assemble_scalar(fem.form(goal(last, problem.function(m))))

    m = problem.points[:, 1]
    row = [(quantity(m + e) - quantity(m - e)) / 2e-5 for e in 1e-5 * np.eye(len(m))]
    expected = value(problem, POINTS, "variance", goal=row, at=m)
    assert value(problem, POINTS, "variance", goal=goal, at=m) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("risk", ["mean", "worst", "cvar:0.5"])
def test_risk_over_scenarios(risk):
    problem = Problem(**diffusion())
    at = list(np.random.default_rng(0).normal(size=(4, len(problem.points))))
    banks = [problem.bank(POINTS, at=each) for each in at]
    worst = {"mean": 4, "worst": 1, "cvar:0.5": 2}[risk]
    best = max(
        np.sort([bank.score(chosen) for bank in banks])[:worst].mean()
        for chosen in combinations(range(6), 2)
    )
    placed = problem.optimize(2, candidates=POINTS, at=at, risk=risk)
    assert placed.value == pytest.approx(best, rel=1e-4) and placed.bound >= placed.value
    assert problem.evaluate(placed, at=at, risk=risk).value == pytest.approx(placed.value)

    gradient = problem.evaluate(POINTS, at=at, risk=risk, gradient=True, weights=WEIGHTS).gradient
    _, relaxed = oed.relaxed(problem.bank(POINTS, at=at), WEIGHTS, risk=risk)
    np.testing.assert_allclose(gradient.weight, relaxed, rtol=1e-3)


def test_a_bank_has_a_candidate_for_each_sensor(case):
    weights = WEIGHTS * [1, 0, 1, 1, 1, 1]
    bank = case.model.bank(POINTS, weights=weights)
    own = oed.Bank.from_model(case.model.forward(POINTS), case.model.prior, case.noise)
    assert len(bank) == len(own) == 6
    for criterion in CRITERIA:
        expected = value(case.model, POINTS, criterion, weights=weights)
        assert bank.score(range(6), criterion) == pytest.approx(expected, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*(residuals|flat)")
@pytest.mark.parametrize("kind", ["puff", "initial state"])
def test_inversion_with_weights_and_correlated_noise(kind):
    times = [0.1, 0.2, 0.4]
    if kind == "puff":
        model = Model(resolution=20, scheme="euler", dt=0.1, times=times, noise=0.01, prior_mean=0)
    else:
        prior = plumetrace.Matern(0.3, 2.0)
        model = Problem(**KINDS[kind]() | {"times": times, "bcs": [], "prior": prior})
    case = Case(model, times, 0.01)
    covariance = case.covariance(0.5, 0.3, WEIGHTS)
    readings = 0.1 * np.random.default_rng(0).normal(size=18)
    readings[4] = np.nan
    rows = np.flatnonzero(~np.isnan(readings))
    F = case.F[rows]
    gain = case.C @ F.T @ np.linalg.inv(covariance[np.ix_(rows, rows)] + F @ case.C @ F.T)
    std = (case.C - gain @ F @ case.C).diagonal() ** 0.5
    for flags in (
        {"weights": WEIGHTS, "noise_length": 0.5, "noise_time": 0.3},
        {"noise": covariance},
    ):
        posterior = model.invert(POINTS, readings, samples=600, **flags).posterior
        np.testing.assert_allclose(posterior.mean, gain @ readings[rows], atol=1e-7)
        np.testing.assert_allclose(posterior.std, std, rtol=1e-3)
        drawn = F @ (np.array(posterior.samples) - posterior.mean).T
        expected = (F @ (case.C - gain @ F @ case.C) @ F.T).diagonal() ** 0.5
        np.testing.assert_allclose(drawn.std(axis=1), expected, rtol=0.15)


def test_a_simulated_path_is_inverted_at_its_own_times(case):
    turns = [2, 0, 1, 1, 0, 2]
    flags = {"schedule": case.times[turns], "noise_time": 0.5, "noise_length": 0.2}
    result = case.model.invert(POINTS, simulate=True, **flags)
    assert result.readings.used == 6 * case.components
    if case.components == 1:
        table = {"sensor": ["S1"], "time": [case.times[0]], "value": [0.3]}
        with pytest.raises(InputError, match="its schedule says"):
            case.model.invert(POINTS, table, **flags)


@pytest.mark.filterwarnings("ignore:.*(residuals|flat)")
def test_a_path_gives_the_posterior_of_a_full_design_with_gaps(case):
    turns = [2, 0, 1, 1, 0, 2]
    full = np.full(len(case.F), np.nan)
    path = 0.2 + 0.01 * np.arange(6 * case.components)
    full.reshape(6, 3, -1)[np.arange(6), turns] = path.reshape(6, -1)
    by_path = case.model.invert(POINTS, path, schedule=case.times[turns]).posterior
    by_gaps = case.model.invert(POINTS, full).posterior
    for key in ("mean", "std"):
        np.testing.assert_allclose(by_path[key], by_gaps[key], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    "method, flags, message",
    [
        ("evaluate", {"weights": -WEIGHTS}, "index 0 is negative"),
        ("evaluate", {"weights": WEIGHTS[:3]}, "3 numbers for the 6 rows"),
        ("evaluate", {"weights": "w"}, "no column 'w'"),
        ("evaluate", {"schedule": np.ones(6)}, "steady"),
        ("evaluate", {"noise": np.ones((6, 6))}, "not positive definite"),
        ("evaluate", {"noise": np.eye(12)}, "has 12 rows"),
        ("evaluate", {"noise": np.eye(6), "noise_length": 1}, "cannot be used together"),
        ("evaluate", {"noise_length": 1, "gradient": True, "weights": [0, 1] * 3}, "weight of 0"),
        ("evaluate", {"goal": np.ones(3), "criterion": "variance"}, "order of points"),
        ("evaluate", {"goal": np.ones(25)}, "--criterion variance"),
        ("evaluate", {"risk": "cvar:2"}, "cvar:0.9"),
        ("bank", {"noise_length": 1}, "cannot hold correlated noise"),
    ],
)
def test_a_fault_is_refused_by_name(method, flags, message):
    with pytest.raises(InputError, match=message):
        getattr(Problem(**diffusion()), method)(POINTS, **flags)


def test_a_settings_file_sets_the_criterion_of_eval_only_under_eval(write, tmp_path):
    def record(text):
        flags = "--config", str(write(text, "run.toml")), "--out", str(tmp_path / "out")
        assert main(["eval", "--resolution", "20", "--no-plots", *flags]) == 0
        return json.loads((tmp_path / "out" / "result.json").read_text())

    released = record('criterion = "trace"\nforecast = 4')
    assert "value" not in released["designs"][0] and not released["warnings"]
    ranked = record('criterion = "variance"\n[eval]\ncriterion = "trace"')
    assert ranked["designs"][0]["value"] == ranked["designs"][0]["trace"]
    assert record(json.dumps(ranked))["criterion"] == "trace"


@pytest.mark.parametrize(
    "flags", [["--search", "greedy", "--no-bound"], ["--noise-time", "1", "--schedule", "t"]]
)
def test_a_placement_without_a_bound_is_written_and_read_back(tmp_path, flags):
    common = ["--resolution", "20", "--out"]
    placing = ["optimize", "--sensors", "3", "--candidate-spacing", "0.2", *flags]
    assert main([*placing, *common, str(tmp_path / "a")]) == 0
    placed = json.loads((tmp_path / "a" / "result.json").read_text())
    assert placed["bound"] is None
    scoring = ["eval", str(tmp_path / "a" / "design.csv"), "--gradient", *flags * ("t" in flags)]
    assert main([*scoring, *common, str(tmp_path / "b")]) == 0
    scored = json.loads((tmp_path / "b" / "result.json").read_text())
    assert scored["designs"][0]["value"] == pytest.approx(placed["value"], rel=1e-4)
    assert len((tmp_path / "b" / "gradients.csv").read_text().splitlines()) == 4
