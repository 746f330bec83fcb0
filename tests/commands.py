"""Fixtures that run a command in this process."""

import itertools
import json
from dataclasses import dataclass

import pytest

from app import main


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str
    out: object

    @property
    def result(self):
        assert self.status == 0, self.stderr
        return json.loads((self.out / "result.json").read_text())

    @property
    def design(self):
        return self.result["designs"][0]

    def refused(self, *words):
        """Exit status 2, one message with all the words, and no traceback."""
        assert self.status == 2, self.stderr
        assert self.stdout == ""
        assert self.stderr.count("error:") == 1
        assert "Traceback" not in self.stderr
        for word in words:
            assert word in self.stderr
        return True


@pytest.fixture
def run(tmp_path, capfd):
    """Run a command in this process."""
    count = itertools.count()

    def run(command, *args, plots=False):
        out = tmp_path / f"out{next(count)}"
        capfd.readouterr()
        extra = [] if plots else ["--no-plots"]
        status = main([command, "--out", str(out), *extra, *map(str, args)])
        return Outcome(status, *capfd.readouterr(), out)

    return run


@pytest.fixture
def coarse(run):
    """`eval` on the coarsest built-in mesh."""
    return lambda *args, **options: run("eval", "--resolution", 20, *args, **options)


@pytest.fixture
def write(tmp_path):
    def write(content, name="design.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
