"""The disk cache, and files that are replaced in one step."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from app.models.puff.wind import navier_stokes as wind
from app.runtime.atomic_files import replacing
from app.runtime.cache import Cache, build_folder
from tests.paths import DESIGNS


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A cache with the compiled code but no wind."""
    (tmp_path / "cache").mkdir()
    for entry in Path(os.environ["PLUMETRACE_CACHE"]).glob("code-*"):
        shutil.copy(entry, tmp_path / "cache")
    monkeypatch.setenv("PLUMETRACE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def solves(coarse, monkeypatch):
    """Run, and return the logdet and whether the wind was solved for."""
    calls, solve = [], wind.solve_wind
    monkeypatch.setattr(wind, "solve_wind", lambda *args: calls.append(1) or solve(*args))

    def solves(*args):
        calls.clear()
        return coarse(DESIGNS / "few5.csv", *args).design["logdet"], bool(calls)

    return solves


def test_the_wind_is_reused_only_for_the_same_problem(folder, solves):
    value, solved = solves()
    assert solved
    assert solves() == (value, False)
    assert not solves("--kappa", 0.01)[1]
    assert solves("--reynolds", 100.001)[1]
    assert solves("--resolution", 40)[1]
    assert solves("--no-cache") == (value, True)


def test_damaged_and_stale_entries_are_recomputed(folder, solves):
    value, _ = solves()
    (entry,) = folder.glob("wind-*")
    whole = entry.read_bytes()
    solves("--reynolds", 5)
    (other,) = set(folder.glob("wind-*")) - {entry}
    flipped = whole[:9000] + bytes([whole[9000] ^ 1]) + whole[9001:]
    for damaged in (b"", whole[: len(whole) // 2], flipped, other.read_bytes()):
        entry.write_bytes(damaged)
        assert solves() == (value, True)
    for code in folder.glob("code-*"):
        code.write_bytes(code.read_bytes()[:500])
    assert solves() == (value, False)


def test_a_cache_that_cannot_be_written_costs_time_only(monkeypatch):
    monkeypatch.setenv("PLUMETRACE_CACHE", "/proc/no/such/folder")  # root can write anywhere else
    assert Cache("test").fetch("key", lambda: {"a": np.ones(1)})["a"] == 1
    with build_folder("key") as private:
        (private / "made.so").write_text("code")


def test_an_interrupted_build_leaves_no_lock(folder):
    with pytest.raises(KeyboardInterrupt), build_folder("key") as private:
        (private / "form.c").touch()  # FFCx would wait on this file
        raise KeyboardInterrupt
    with build_folder("key") as private:
        assert list(private.iterdir()) == []


def test_a_failed_write_keeps_the_old_file(write):
    path = write("old")
    with pytest.raises(OSError), replacing(path) as draft:
        draft.write_text("ne")
        raise OSError("disk full")
    assert [(p.name, p.read_text()) for p in path.parent.iterdir()] == [("design.csv", "old")]
