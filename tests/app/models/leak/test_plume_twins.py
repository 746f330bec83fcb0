"""Each awkward scene gives the plume of its plain twin."""

import tomllib

import pytest

from tests.app.readers.test_twins import FOLDER, value_at

TWINS = tomllib.loads((FOLDER / "walls/twins.toml").read_text())["plume"]


@pytest.mark.parametrize("twin", TWINS, ids=["thin wall", "side of a wall", "mirror", "cube"])
def test_twin(run, twin, monkeypatch):
    monkeypatch.chdir(FOLDER)
    right = twin.get("right") or value_at(run(*twin["good"].split()).result, twin["key"])
    outcome = run(*twin["bad"].split())
    assert "warning" not in outcome.stderr
    value = value_at(outcome.result, twin["key"])
    assert value == pytest.approx(right, rel=twin.get("within", 0.02))
