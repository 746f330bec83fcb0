"""The commands against the values of an independent dense solver."""

import numpy as np
import pytest

from app.readers.sensor_table import LATTICE
from tests.paths import DESIGNS, REFERENCE, shared_file

ROWS = [name for name in REFERENCE if "inversion" not in name]


def flags(row):
    mesh, scheme = row.split(", ")
    grid = mesh.startswith("grid")
    where = ["--resolution", mesh.split()[1]] if grid else ["--mesh", shared_file(f"peer/{mesh}")]
    if scheme == "exact in time":
        return where, 1e-4
    return [*where, "--scheme", scheme.split()[0], "--dt", scheme.split()[1]], 1e-7


@pytest.mark.parametrize("method", ["randomized", "exact"])
@pytest.mark.parametrize("row", ROWS)
def test_reference_row(run, row, method):
    args, tolerance = flags(row)
    design = run("eval", *args, "--method", method).design
    for key in ["trace", "logdet"] + ["variance_removed"] * (method == "exact"):
        assert design[key] == pytest.approx(REFERENCE[row][key], rel=tolerance)
    np.testing.assert_allclose(design["eigenvalues"][:5], REFERENCE[row]["eigenvalues"], tolerance)


def test_default_run_is_near_the_converged_values(run):
    result = run("eval").result
    assert result["unknowns"] == 13_307
    assert result["designs"][0]["trace"] == pytest.approx(28_359, rel=1.5e-3)
    assert result["designs"][0]["logdet"] == pytest.approx(146.09, rel=1.5e-3)
    assert result["warnings"] == []


def test_the_default_design_is_the_example():
    assert LATTICE.read_text() == (DESIGNS / "lattice35.csv").read_text()
