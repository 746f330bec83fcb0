"""`plumetrace optimize`."""

import csv
import json
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from app.models.field import banks
from app.models.puff.information.gradient import value_and_gradient
from app.models.puff.information.mesh_goals import MeshGoal
from app.site import candidates
from app.site.sensors import read_design
from mesh import elements
from tests.app.support import built, dense, mpi_json
from tests.paths import DESIGNS, ROOT

CANDIDATES = ROOT / "examples" / "candidates301.csv"
KEYS = {"logdet": "logdet", "variance": "variance_removed", "trace": "trace"}


@pytest.fixture
def place(run):
    return lambda *args, **kw: run("optimize", "--resolution", 20, "--restarts", 20, *args, **kw)


def positions(result):
    return np.array([(s["x"], s["y"]) for s in result["sensors"]])


@pytest.mark.parametrize(
    "sensors, criterion, least, bound",
    [
        (35, "logdet", 163.5, 170.7),
        (10, "logdet", 97.7, 1.05 * 97.7),
        (35, "variance", 0.007960, 0.00816),
    ],
)
def test_reference_placements(run, sensors, criterion, least, bound):
    outcome = run(
        "optimize", "--sensors", sensors, "--candidates", CANDIDATES, "--criterion", criterion
    )
    result = outcome.result
    assert least <= result["value"] <= result["bound"] <= bound
    assert len(result["sensors"]) == sensors
    check = run("eval", outcome.out / "design.csv", "--method", "exact").design
    assert check[KEYS[criterion]] == pytest.approx(result["value"], rel=1e-4)


@pytest.mark.parametrize("criterion", KEYS)
def test_matches_brute_force_through_eval(place, coarse, write, criterion):
    rows = [f"P{k},{0.1 * k + 0.1:.1f},{0.5 + 0.01 * k},{0.002 * (1 + k % 3)}" for k in range(7)]
    files = [
        write("\n".join(["name,x,y,noise", *pair]), f"{k}.csv")
        for k, pair in enumerate(combinations(rows, 2))
    ]
    scores = [d[KEYS[criterion]] for d in coarse(*files, "--method", "exact").result["designs"]]
    pool = write("\n".join(["name,x,y,noise", *rows]))
    outcome = place("--sensors", 2, "--candidates", pool, "--criterion", criterion)
    assert outcome.result["value"] == pytest.approx(max(scores), rel=1e-9)
    assert outcome.result["bound"] >= max(scores)
    assert coarse(outcome.out / "design.csv", "--method", "exact").design[KEYS[criterion]] == max(
        scores
    )


def test_a_refined_design_is_scored_on_the_finer_mesh_too(place, run):
    placed = place("--sensors", 10, "--refine")
    flags = "--resolution", 20, "--method", "exact", "--check-mesh"
    finer = run("eval", placed.out / "design.csv", *flags).design["mesh_check"]["logdet"]
    assert placed.result["value_on_finer_mesh"] == pytest.approx(finer, rel=1e-6)
    assert f"worth {finer:#.6g} on a finer mesh" in placed.stderr
    assert "value_on_finer_mesh" not in place("--sensors", 2).result


def test_all_constraints_at_once_survive_refinement(place, write):
    lines = CANDIDATES.read_text().splitlines()
    pool = write(
        "\n".join([lines[0] + ",cost", *(f"{row},{1 + k % 4}" for k, row in enumerate(lines[1:]))])
    )
    kept = write("name,x,y\n=old,0.05,0.05\nC002,0.52,0.51\n", "kept.csv")
    rules = "--candidates", pool, "--keep", kept, "--min-spacing", 0.2, "--forbid", "0.7,0,1,0.5"
    outcome = place("--sensors", 8, "--budget", 9, *rules, "--refine", plots=True)
    result, points = outcome.result, positions(outcome.result)
    assert [s["name"] for s in result["sensors"] if s["kept"]] == ["=old", "C002"]
    assert points[:2].tolist() == [[0.05, 0.05], [0.52, 0.51]]
    assert (len(points), len({s["name"] for s in result["sensors"]})) == (8, 8)
    assert result["cost"] <= 9
    assert pdist(points).min() >= 0.2 - 1e-9
    assert not ((points[:, 0] >= 0.7) & (points[:, 1] <= 0.5)).any()
    assert result["value"] > result["value_on_candidates"]
    assert {"map", "count", "random", "failure"} <= {p.stem for p in outcome.out.glob("*.png")}
    with (outcome.out / "design.csv").open() as file:
        assert [[float(r["x"]), float(r["y"])] for r in csv.DictReader(file)] == points.tolist()
    values = [entry["value"] for entry in result["by_count"]]
    assert values == sorted(values)


def test_region_weights_the_variance(place, coarse, write):
    square = [[0.5, 0], [1, 0], [1, 0.5], [0.5, 0.5]]
    forms = [
        "0.5,0,1,0.5",
        write("x,y\n" + "\n".join(f"{x},{y}" for x, y in square), "zone.csv"),
        write(json.dumps({"type": "Polygon", "coordinates": [square]}), "zone.geojson"),
    ]
    outcome = place("--sensors", 3, "--criterion", "variance", "--region", forms[0])
    design = outcome.out / "design.csv"
    for form in forms:
        found = coarse(design, "--method", "exact", "--region", form).design["variance_removed"]
        assert found == pytest.approx(outcome.result["value"], rel=1e-9)
    parts = [
        coarse(design, "--method", "exact", *r).design["variance_removed"]
        for r in (["--region", "0,0,0.437,1"], ["--region", "0.437,0,1,1"], [])
    ]
    assert parts[0] + parts[1] == pytest.approx(parts[2], rel=1e-9)
    blind = place("--sensors", 3, "--criterion", "variance").out / "design.csv"
    there = coarse(blind, "--method", "exact", "--region", forms[0]).design["variance_removed"]
    assert there < outcome.result["value"]


def test_regional_variance_against_dense_formulas(coarse, write):
    points = np.array([[0.8, 0.2], [0.1, 0.5]])
    with built(resolution=20, times=(1.0,)) as model:
        matrices, mesh = dense(model), model.site.mesh
        F = matrices.F(points, [1.0]) / 0.005
    M = np.zeros_like(matrices.M)
    for cell in np.flatnonzero(mesh.points[mesh.cells].mean(axis=1)[:, 0] > 0.55):
        M[np.ix_(mesh.cell_nodes[cell], mesh.cell_nodes[cell])] += mesh.volumes[
            cell
        ] * elements.mass(2)
    FC = F @ matrices.C
    expected = np.trace(np.linalg.solve(np.eye(2) + FC @ F.T, FC @ M @ FC.T))
    found = coarse(
        write("0.8 0.2\n0.1 0.5"), "--times", 1, "--method", "exact", "--region", "0.55,0,1,1"
    )
    assert found.design["variance_removed"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("criterion", KEYS)
def test_gradient_in_position(criterion):
    with built(resolution=20) as model:
        design = read_design(DESIGNS / "few5.csv", "few", model.site, 0.005, print)
        slope, points = (
            value_and_gradient(model, design, criterion, MeshGoal()),
            design.points + np.array([0.011, 0.023]),
        )
        step = 1e-6 * np.random.default_rng(0).normal(size=points.shape)
        difference = (slope(points + step)[0] - slope(points - step)[0]) / 2
        assert (slope(points)[1] * step).sum() == pytest.approx(difference, rel=1e-4)


def test_the_default_lattice_is_the_reference_one():
    with built(resolution=20) as model:
        found = candidates.lattice_candidates(model.site, None, 0.005).points
    np.testing.assert_array_equal(
        found, np.loadtxt(CANDIDATES, delimiter=",", skiprows=1, usecols=(1, 2))
    )


@pytest.mark.parametrize("criterion", ["logdet", "variance"])
def test_a_sketched_bank_gives_the_same_placement(place, monkeypatch, criterion):
    args = "--sensors", 5, "--criterion", criterion, "--no-cache"
    whole = place(*args).result
    monkeypatch.setattr(banks, "WHOLE_READINGS", 0)
    sketched = place(*args).result
    assert sketched["warnings"] == []
    assert sketched["value"] == pytest.approx(whole["value"], rel=1e-4)
    assert sketched["bound"] == pytest.approx(whole["bound"], rel=1e-3)


def test_the_bank_is_cached_under_all_that_it_depends_on(place, monkeypatch):
    calls, build = [], banks.bank_from_gram
    monkeypatch.setattr(banks, "bank_from_gram", lambda *args: calls.append(1) or build(*args))
    base = "--candidates", DESIGNS / "random35.csv", "--sensors"
    for args, computes in [
        ([2], 1),
        ([3, "--criterion", "variance", "--seed", 4], 0),
        ([2, "--kappa", 0.002], 1),
        ([2, "--noise", 0.1], 1),
        ([2, "--times", "1,2"], 1),
        ([2, "--reynolds", 10], 1),
        ([2, "--scheme", "euler", "--dt", 0.5], 1),
        ([2, "--criterion", "variance", "--region", "0,0,1,0.5"], 1),
    ]:
        calls.clear()
        assert place(*base, *args).status == 0
        assert len(calls) == computes, args


def test_same_design_on_three_ranks(place, tmp_path):
    args = "--sensors", 6, "--no-cache", "--resolution", 20, "--restarts", 20
    parallel = mpi_json(3, ROOT / "scripts" / "optimize_design.py", tmp_path, *args)
    np.testing.assert_array_equal(positions(parallel), positions(place(*args).result))


@pytest.mark.parametrize(
    "args, words",
    [
        ([], ["--sensors"]),
        (["--sensors", 302], ["only 301"]),
        (["--sensors", 3, "--keep", DESIGNS / "few5.csv"], ["5 sensors are kept"]),
        (["--sensors", 30, "--min-spacing", 0.5], ["no room", "0.5"]),
        (["--sensors", 6, "--keep", DESIGNS / "few5.csv", "--forbid", "0,0,0.2,0.2"], ["F01"]),
        (["--sensors", 3, "--forbid", "-1,-1,2,2"], ["every candidate"]),
        (["--sensors", 3, "--forbid", "0,0,0,1"], ["no area"]),
        (["--sensors", 3, "--forbid", "0,0,1"], ["--forbid"]),
        (["--sensors", 3, "--budget", 5], ["cost column"]),
        (["--sensors", 3, "--region", "0,0,1,1"], ["--criterion variance"]),
        (["--sensors", 3, "--criterion", "variance", "--region", "2,2,3,3"], ["no open air"]),
        (["--sensors", 3, "--candidate-spacing", 1e-5], ["limit"]),
    ],
)
def test_requests_that_cannot_be_met(place, args, words):
    assert place(*args).refused(*words)
