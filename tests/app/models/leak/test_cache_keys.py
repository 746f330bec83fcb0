"""No wind or plume is taken from the cache after the model's code has changed."""

import shutil

import numpy as np
import pytest

from app.models.leak.dispersion.turbulence import Regime
from app.models.leak.dispersion.wind_job import WindJob
from app.models.leak.flow import turbulent_wind
from app.models.leak.flow.grid import make_grid
from app.runtime.cache import code_digest
from tests.app.models.leak.support import make_site
from tests.paths import ROOT

MODEL = ROOT / "app" / "models" / "leak"
SOURCES = sorted(path for path in MODEL.rglob("*") if path.suffix in (".py", ".c", ".h"))


def cache_keys():
    """The keys of a wind, of its plumes and of their readings, as a new process would find them."""
    code_digest.cache_clear()
    site = make_site([], [])
    point = np.ones((1, 3))
    job = WindJob(
        site, 270, 10.0, (Regime(0, 2, 90),), point, point, np.zeros(1), 1e-5, use_cache=True
    )
    wind_key = turbulent_wind.wind_key(site, make_grid(site, 270, 10.0))
    return {wind_key, job.plumes_key(0, 2), job.result_key()}


@pytest.fixture
def copied_model(tmp_path, monkeypatch):
    """A copy of the model's code, which the keys then read in place of the real one."""
    real_keys = cache_keys()
    copy = shutil.copytree(MODEL, tmp_path / "leak")
    monkeypatch.setattr(turbulent_wind, "_MODEL_FOLDER", copy)
    assert cache_keys() == real_keys  # so the real keys cover just this folder
    return copy


def test_a_change_to_any_source_file_changes_every_key(copied_model):
    files = [path.relative_to(MODEL) for path in SOURCES]
    assert {"parameters.py", "flow", "dispersion", "inventory"} <= {file.parts[0] for file in files}
    keys = cache_keys()
    for file in files:
        with (copied_model / file).open("a") as source:
            source.write("\n")
        new_keys = cache_keys()
        assert len(new_keys) == 3 and not new_keys & keys, file
        keys = new_keys
