"""`make lint` rejects an import that runs against the design's direction."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.paths import ROOT


@pytest.mark.parametrize(
    "file, line, contract",
    [
        ("app/models/prior.py", "import app.studies.evaluate", "result and output BROKEN"),
        ("app/output/formats/ranking.py", "import app.models.puff.model", "never a model BROKEN"),
        ("app/models/puff/wind/winds.py", "import dolfinx", "PETSc and DOLFINx BROKEN"),
    ],
)
def test_a_backward_import_fails(tmp_path, file, line, contract):
    for package in ("app", "estimators", "mesh", "oed", "plumetrace"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.pyc"))
    with (tmp_path / file).open("a") as source:
        print(line, file=source)
    command = [Path(sys.executable).with_name("lint-imports"), "--config", ROOT / "pyproject.toml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert contract in done.stdout
