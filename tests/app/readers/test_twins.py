"""Each awkward input gives the result of its plain twin, or says why not."""

import re
import tomllib
from functools import reduce

import pytest

from tests.paths import DATA

FOLDER = DATA / "twins"
TWINS = tomllib.loads((FOLDER / "twins.toml").read_text())["inputs"]


def value_at(result, key):
    """`key` is a path through the JSON, such as designs.0.trace."""

    def step(node, part):
        return node[int(part)] if isinstance(node, list) else node[part]

    return reduce(step, key.split("."), result)


@pytest.mark.parametrize("twin", TWINS, ids=lambda twin: f"{twin['bad'].split()[-1]}-{twin['key']}")
def test_twin(run, twin, monkeypatch):
    monkeypatch.chdir(FOLDER)
    bad = run(*twin["bad"].split(), "--quiet")
    if "or_says" in twin and re.search(twin["or_says"], bad.stderr):
        assert bad.status in (0, 2)
        return
    right = twin.get("right") or value_at(run(*twin["good"].split()).result, twin["key"])
    if not isinstance(right, str):
        right = pytest.approx(right, rel=twin.get("within", 0.02))
    assert value_at(bad.result, twin["key"]) == right
