"""Four ranks as 4 × 1, 2 × 2 and 1 × 4 give one answer, in every command."""

from types import SimpleNamespace

import meshio
import numpy as np
import pytest

from app.errors import InputError
from app.runtime.memory import ProblemSize, plan_groups
from mesh.builtin import builtin_mesh
from tests.app.support import EVAL, mpi_json
from tests.paths import DATA, DESIGNS, ROOT

SMALL = "--resolution", 20, "--kappa", 0.005, "--no-cache"


def in_groups(tmp_path, script, *args):
    results = []
    for size in (1, 2, 4):
        out = tmp_path / str(size)
        results.append(mpi_json(4, script, out, *args, *SMALL, "--ranks-per-solve", size))
        assert results[-1]["ranks_per_solve"] == size
    return results


@pytest.fixture
def crossing(write):
    """A sensor on every vertex of two lines across the site, which any partition must cut."""
    points = builtin_mesh(20).points
    chosen = points[(points[:, 0] == 0.55) | (points[:, 1] == 0.5)]
    return write("\n".join(["x,y", *(f"{x},{y}" for x, y in chosen)]))


@pytest.mark.parametrize(
    "options", [["--rank", 4, "--times", 1], ["--method", "exact", "--times", 1]], ids=str
)
def test_eval(tmp_path, crossing, options):
    first, *others = (r["designs"][0] for r in in_groups(tmp_path, EVAL, crossing, *options))
    for design in others:
        for key in first.keys() & {"trace", "logdet", "logdet_interval", "variance_removed"}:
            assert design[key] == pytest.approx(first[key], rel=1e-8)


def test_optimize(tmp_path, crossing):
    flags = "--candidates", crossing, "--sensors", 3, "--times", 1, "--criterion", "variance"
    script, region = ROOT / "scripts" / "optimize_design.py", ("--region", "0,0.4,0.52,1")
    first, *others = in_groups(tmp_path, script, *flags, *region)
    for result in others:
        assert [s["name"] for s in result["sensors"]] == [s["name"] for s in first["sensors"]]
        assert result["value"] == pytest.approx(first["value"], rel=1e-8)


def test_invert(tmp_path, write):
    header, *rows = (DATA / "readings35.csv").read_text().splitlines()
    readings = write("\n".join([header, *rows[:16]]), "readings.csv")
    flags = "--readings", readings, "--forecast", 4
    first, *others = in_groups(tmp_path, ROOT / "scripts" / "invert.py", *flags)
    fields = [meshio.read(tmp_path / size / "fields.xdmf").point_data for size in "124"]
    for result, own in zip(others, fields[1:], strict=True):
        for key in ("amount", "peak", "prior_trace", "posterior_trace"):
            assert result[key] == pytest.approx(first[key], rel=1e-8)
        assert result["forecast"][0]["peak"] == pytest.approx(
            first["forecast"][0]["peak"], rel=1e-8
        )
        for name, values in fields[0].items():
            np.testing.assert_allclose(own[name], values, atol=1e-8)


def test_petsc_options_pass_through(tmp_path):
    flags = DESIGNS / "few5.csv", *SMALL, "--times", 1, "--ranks-per-solve", 2
    iterative = "-transport_ksp_type gmres -transport_pc_type bjacobi -misspelt 1"
    usual, other = (
        mpi_json(2, EVAL, tmp_path, *flags, PETSC_OPTIONS=options) for options in ("", iterative)
    )
    assert other["designs"][0]["logdet"] == pytest.approx(usual["designs"][0]["logdet"], rel=1e-8)
    assert other["warnings"][0].startswith("PETSc did not use -misspelt.")


def test_groups_are_chosen_by_memory(monkeypatch):
    """Two nodes of four ranks each, with 30 GB a node."""
    monkeypatch.setenv("PLUMETRACE_MEMORY_GB", "30")
    team = SimpleNamespace(size=8, nodes=SimpleNamespace(ranks_here=4))
    assert plan_groups(team, ProblemSize(100_000), None, None) == 1
    assert plan_groups(team, ProblemSize(4_000_000), None, None) == 8
    with pytest.raises(InputError, match="GB"):
        plan_groups(team, ProblemSize(15_000_000), None, None)
