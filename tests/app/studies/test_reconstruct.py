"""The inversion against reference values, dense formulas and its own claims of probability."""

import csv

import meshio
import numpy as np
import pytest
from PIL import Image

from app.models.puff.inversion.release_posterior import infer
from app.models.puff.prior.variance import prior_variance
from app.readers.loggers.readings import Readings
from app.runtime.cache import Cache
from mesh.files import read_mesh_data
from oed.design import Design
from tests.app.support import built, dense
from tests.paths import DATA, DESIGNS, REFERENCE

READINGS = DATA / "readings35.csv"
POINTS = np.array([[0.1, 0.1], [0.25, 0.15], [0.55, 0.5], [0.3, 0.7], [1, 0.73], [0.8, 0.3]])
NOISE = np.array([0.005, 0.02, 0.005, 0.001, 0.005, 0.05])
DESIGN = Design("six", tuple("abcdef"), POINTS, NOISE, np.zeros(6), POINTS)
TIMES = np.array([0, 0.7, 2.0])
NO_CACHE = Cache("prior", False)


@pytest.fixture(scope="module")
def small():
    with built(resolution=20, kappa=0.01) as model:
        matrices = dense(model)
        yield model, matrices, matrices.F(POINTS, TIMES)


def posterior_of(model, values, scale, samples=0):
    readings = Readings(TIMES, values.reshape(scale.shape), scale, int((scale > 0).sum()))
    return infer(model, DESIGN, readings, None, samples, 0, NO_CACHE, pytest.fail)


def test_reference_inversion(run):
    found = run("invert", DESIGNS / "lattice35.csv", "--readings", READINGS, "--resolution", 40)
    result, expected = found.result, REFERENCE["grid 40, inversion of readings35.csv"]
    assert result["amount"]["mean"] == pytest.approx(expected["amount_mean"], rel=2e-3)
    assert result["amount"]["std"] == pytest.approx(expected["amount_std"], rel=2e-3)
    assert list(result["peak"].values()) == pytest.approx(expected["peak"], rel=2e-3)
    assert result["warnings"] == []


def test_traces_on_the_default_mesh(run):
    result = run("invert", "--readings", READINGS).result
    assert result["prior_trace"] == pytest.approx(0.00816446, rel=2e-6)  # its last digit
    assert result["posterior_trace"] == pytest.approx(0.00024789, rel=1e-3)


def test_prior_variance_matches_the_dense_covariance(small):
    model, matrices, _ = small
    variance, trace = prior_variance(model, NO_CACHE)
    np.testing.assert_allclose(variance, np.diag(matrices.C), rtol=1e-6)
    assert trace == pytest.approx(np.vdot(matrices.C, matrices.M), rel=1e-6)


@pytest.mark.parametrize("whole", [1800, 0], ids=["whole", "sketched"])
def test_posterior_matches_dense_formulas(small, monkeypatch, whole):
    monkeypatch.setattr("app.models.field.posterior.WHOLE_READINGS", whole)
    model, matrices, F = small
    scale = np.outer(1 / NOISE, np.ones(3))
    scale[[0, 2, 2], [1, 0, 2]] = 0  # gaps
    values = np.random.default_rng(0).uniform(0.2, 0.3, 18)
    found = posterior_of(model, values, scale, samples=2000)

    DF, C, ones = scale.reshape(-1, 1) * F, matrices.C, np.ones(len(matrices.M))
    gain = C @ DF.T @ np.linalg.inv(np.eye(18) + DF @ C @ DF.T)
    mean = 0.25 + gain @ (scale.ravel() * values - DF @ (0.25 * ones))
    covariance, areas = C - gain @ DF @ C, matrices.M @ ones
    # The time series is right to 1e-4.
    np.testing.assert_allclose(found.mean, mean, atol=1e-4)
    np.testing.assert_allclose(found.deviation**2, np.diag(covariance), rtol=1e-3)
    assert found.amount == pytest.approx(areas @ mean, rel=1e-4)
    assert found.amount_std**2 == pytest.approx(areas @ covariance @ areas, rel=1e-3)
    assert found.posterior_trace == pytest.approx(np.vdot(covariance, matrices.M), rel=1e-3)

    # Whitened, 2000 samples have a mean and a covariance within 5 standard errors of 0 and I.
    probes = np.vstack([F[[0, 4, 10, 11]], np.eye(len(C))[::100]])
    root = np.linalg.cholesky(probes @ covariance @ probes.T)
    white = np.linalg.solve(root, probes @ (found.samples - mean[:, None]))
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=5 / 2000**0.5)
    np.testing.assert_allclose(np.cov(white), np.eye(len(white)), atol=5 * (2 / 2000) ** 0.5)


def test_intervals_cover_and_the_mean_divergence_is_the_information_gain(small, coarse, write):
    model, matrices, F = small
    rng, count = np.random.default_rng(1), 200
    releases = 0.25 + np.linalg.cholesky(matrices.C) @ rng.normal(size=(len(matrices.C), count))
    scale, areas = np.outer(1 / NOISE, np.ones(3)), matrices.M.sum(axis=0)
    pointwise, amounts, divergences, alarms = [], [], [], 0
    for release in releases.T:
        found = posterior_of(model, F @ release + rng.normal(size=18) / scale.ravel(), scale)
        pointwise.append(np.mean(np.abs(found.mean - release) < 1.96 * found.deviation))
        amounts.append(abs(found.amount - areas @ release) < 1.96 * found.amount_std)
        divergences.append(found.divergence)
        alarms += bool(found.suspects)

    rows = [f"{x},{y},{noise}" for (x, y), noise in zip(POINTS, NOISE, strict=True)]
    design = write("\n".join(["x,y,noise", *rows]))
    gain = coarse(design, "--kappa", 0.01, "--times", "0,0.7,2").design["information_gain"]
    for draws, expected in ((pointwise, 0.95), (amounts, 0.95), (divergences, gain)):
        assert abs(np.mean(draws) - expected) < 3.5 * np.std(draws) / count**0.5
    assert alarms == 0


def test_the_amounts_in_two_halves_add_up(run):
    flags = "--readings", READINGS, "--resolution", 20, "--region"
    left, right, whole = (
        run("invert", *flags, z).result for z in ("0,0,.5,1", ".5,0,1,1", "0,0,1,1")
    )
    parts = left["amount_in_region"]["mean"], right["amount_in_region"]["mean"]
    assert sum(parts) == pytest.approx(whole["amount"]["mean"])
    assert parts[0] > 10 * abs(parts[1])  # the release was at x = 0.35
    assert whole["amount_in_region"] == pytest.approx(whole["amount"])


def test_forecast_matches_the_matrix_exponential(small):
    model, matrices, _ = small
    nodes, times = model.site.mesh.nodes, np.array([0, 0.01, 1.3, 9])
    release = np.exp(-100 * ((nodes - [0.35, 0.7]) ** 2).sum(axis=1))
    plume = model.evolve(release, times)
    found = np.einsum("pn,nt->pt", matrices.B(POINTS), plume)
    np.testing.assert_allclose(found.ravel(), matrices.F(POINTS, times) @ release, atol=2e-5)


def test_a_faulty_sensor_is_named_first(run, write):
    rows = list(csv.DictReader(READINGS.open()))
    lines = [
        f"{r['sensor']},{r['time']},{float(r['value']) + 0.2 * (r['sensor'] == 'S27')}"
        for r in rows
    ]
    path = write("\n".join(["sensor,time,value", *lines]))
    found = run("invert", "--readings", path, "--resolution", 20)
    assert found.result["suspects"][0] == "S27"
    assert "stated noise at S27" in found.stderr


def test_an_understated_noise_is_noticed(run):
    found = run("invert", "--readings", READINGS, "--resolution", 20, "--noise", 0.0003)
    assert found.result["misfit"] > 2
    assert "far larger than the stated noise" in found.stderr


def test_simulation_writes_what_it_inverts_and_every_file_opens(run):
    flags = "--resolution", 20, "--kappa", 0.003
    found = run("invert", "--simulate", "--release", "0.8,0.3", *flags, plots=True)
    result, out = found.result, found.out
    assert result["simulation"]["peak_distance"] < 0.05
    # ∫ min(0.5, exp(−100 r²)) = π (1 + log 2) / 200, less a tail beyond the wall.
    assert result["simulation"]["amount"] == pytest.approx(np.pi * (1 + np.log(2)) / 200, rel=1e-2)
    again = run("invert", "--readings", out / "readings.csv", *flags).result
    assert again["amount"] == pytest.approx(result["amount"], rel=1e-12)
    assert run("invert", "--config", out / "result.json").result["amount"] == result["amount"]

    fields = meshio.read(out / "fields.xdmf")
    assert {"wind", "mean", "deviation", "truth", "sample_4"} <= fields.point_data.keys()
    top = fields.point_data["mean"].argmax()
    assert [*fields.points[top], fields.point_data["mean"][top]] == list(result["peak"].values())
    np.testing.assert_array_equal(fields.point_data["wind"][fields.points[:, 0] == 0][1], [0, 1, 0])
    last = read_mesh_data(out / "plume.xdmf").point_data["plume"]
    assert last.max() == result["forecast"][-1]["peak"]["value"]
    with Image.open(out / "plume.gif") as animation:
        assert animation.n_frames > 20
    assert (out / "report.html").read_text().count("data:image/") == 10  # each panel apart


def test_the_users_scheme_is_used(run):
    def amount(*scheme):
        return run("invert", "--readings", READINGS, "--resolution", 20, *scheme).result["amount"]

    converged = amount()
    assert amount("--scheme", "crank-nicolson", "--dt", 0.01) == pytest.approx(converged, rel=1e-3)
    assert amount("--scheme", "euler", "--dt", 0.5) != pytest.approx(converged, rel=1e-2)


@pytest.mark.parametrize(
    "args, words",
    [
        ([], ["--readings", "--simulate"]),
        (["--simulate", "--readings", READINGS], ["together"]),
        (["--simulate", "--release", "0.3,0.3"], ["inside a building"]),
        (["--readings", READINGS, "--scheme", "euler", "--dt", 0.3], ["not a multiple"]),
        ([DESIGNS / "few5.csv", "--readings", READINGS], ["not in the design"]),
    ],
)
def test_refusals(run, args, words):
    assert run("invert", "--resolution", 20, *args).refused(*words)
