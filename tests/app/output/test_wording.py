"""Sentences and rows that could mislead a reader."""

import re
from types import SimpleNamespace

import numpy as np

from app.output.formats.placement import _cost
from app.studies.results.timeline import Timeline
from tests.app.output.reports import commands


def test_a_cost_has_no_rounding_error():
    design = SimpleNamespace(cost=np.full(3, 3600.3))
    assert design.cost.sum() != 10800.9
    assert _cost(SimpleNamespace(best=SimpleNamespace(design=design))) == 10800.9


def test_an_event_does_not_call_its_source_unseen():
    event = SimpleNamespace(start=0, end=900, source=1, explained=True, unseen=np.ones(3, bool))
    result = SimpleNamespace(inventory=SimpleNamespace(events=[event]))
    assert Timeline.unseen_during(result, event).tolist() == [True, False, True]


def test_the_totals_have_the_interval_of_the_opening(run, tmp_path):
    printed = run(*commands(tmp_path)["invert area"]).stdout
    interval = re.search(r"for the site: (.*) kg\)", printed)[1]
    assert re.search(rf"^all sources +[\d.]+ +{interval}", printed, re.MULTILINE)


def test_check_gives_times_in_words(run, write):
    wind = write("time,speed,from\n2025-03-28T23:59Z,2,235\n2025-03-29T00:00Z,3,239\n")
    assert "from 23:59 on 28 March to 00:00 UTC on 29 March 2025." in run("check", wind).stdout
