"""`--help` fits on a screen, and `--help-all` leaves nothing out."""

import re

import pytest

from app.settings.commands import COMMANDS
from app.settings.declaration import declarations, flag
from app.studies.requests import all_groups

PYTHON_ONLY = {"--at", "--prior", "--goal", "--noise-covariance"}


def flags_in(text):
    return set(re.findall(r"(?m)^  (--[\w-]+)", text))


@pytest.mark.parametrize("command", COMMANDS)
def test_help(run, command):
    usual, full = run(command, "--help"), run(command, "--help-all")
    declared = declarations(*all_groups(command))
    every_flag = {flag(name) for name, each in declared.items() if not each.positional}
    assert (usual.status, full.status) == (0, 0)
    assert flags_in(full.stdout) == every_flag - PYTHON_ONLY | {"--config"}
    assert flags_in(usual.stdout) < flags_in(full.stdout)
    assert len(usual.stdout.splitlines()) <= 40


def test_help_groups_the_flags_by_model(run):
    _, shared, puff, problem, leak, _ = run("eval", "--help").stdout.split("\n\n")
    assert "--problem" in problem
    assert "--method" in flags_in(shared)
    assert "puff" in puff.splitlines()[0] and "--kappa" in flags_in(puff)
    assert "leak" in leak.splitlines()[0] and "--weather" in flags_in(leak)
