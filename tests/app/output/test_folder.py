"""The output folder holds one run's files, however a run ends."""

import os
import subprocess
import sys

import pytest

from tests.paths import DESIGNS

PLACE = "optimize", "--resolution", "20", "--candidates", str(DESIGNS / "few5.csv"), "--no-plots"
# Saves a result over an earlier one, and dies as the given number of renames has passed.
KILLED = """
import os, shutil, signal, sys
from pathlib import Path
from app.output.folder import Folder

def dying(source, target, replace=os.replace):
    global left
    if (left := left - 1) < 0:
        os.kill(os.getpid(), signal.SIGKILL)
    replace(source, target)

earlier, root = map(Path, sys.argv[1:])
names = [file.name for file in earlier.iterdir()]
for renames in range(2 * len(names)):
    out = shutil.copytree(earlier, root / str(renames))
    if not os.fork():
        left, os.replace = renames, dying
        with Folder(out, "optimize", []).writing(print) as draft:
            for name in names:
                (draft / name).write_text("new")
        os._exit(0)
    assert os.wait()[1] == signal.SIGKILL
"""


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


@pytest.fixture
def earlier(run):
    return run(*PLACE, "--sensors", 1).out


def test_a_run_that_fails_while_it_draws_changes_nothing(run, earlier, monkeypatch):
    before = contents(earlier)
    monkeypatch.setattr("app.output.plots.style.Figure.png", lambda *args: 1 / 0)
    assert run(*PLACE[:-1], "--sensors", 2, "--out", earlier, plots=True).status == 1
    assert contents(earlier) == before
    assert len(os.listdir(earlier)) == len(before)


def test_a_full_disk_changes_nothing_and_names_the_folder(earlier):
    """A limit on the size of files lets design.csv through, and stops result.json."""
    script = (
        "import sys, resource, app\n"
        "from app.output import saving\n"
        "save = saving.save\n"
        "def cramped(*args):\n"
        "    resource.setrlimit(resource.RLIMIT_FSIZE, (600, resource.RLIM_INFINITY))\n"
        "    return save(*args)\n"
        "saving.save = cramped\n"
        "sys.exit(app.main())"
    )
    before = contents(earlier)
    command = [sys.executable, "-c", script, *PLACE, "--sensors", "2", "--out", earlier]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert f"cannot write the results to {earlier}: File too large" in done.stderr
    assert contents(earlier) == before


def test_a_kill_at_any_rename_leaves_no_mixture(run, earlier, tmp_path):
    before = contents(earlier)
    subprocess.run([sys.executable, "-c", KILLED, earlier, tmp_path / "killed"], check=True)
    folders = sorted((tmp_path / "killed").iterdir())
    assert len(folders) == 2 * len(before)
    for folder in folders:
        left = contents(folder)
        assert left.items() <= before.items() or set(left.values()) == {b"new"}
        assert "result.json" not in left or left == before

    assert run(*PLACE, "--sensors", 2, "--out", folders[1]).status == 0
    assert sorted(os.listdir(folders[1])) == sorted(before)  # the killed run's draft is gone
