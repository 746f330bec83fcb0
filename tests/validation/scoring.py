"""Run `invert`, and compare what it reports with known releases. Times are hours since 1970."""

import contextlib
import csv
import io
import json
import tempfile
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import app

PERIOD = 0.25  # hours by which an event may start too early or end too late


@dataclass(frozen=True)
class Spell:
    """A steady release, whether true or reported. An unlisted or unexplained one has no source."""

    source: str | None
    start: float
    end: float
    rate: float  # kg/h

    @property
    def mass(self):
        return self.rate * (self.end - self.start)

    def overlap(self, start, end):
        """Return the hours of the spell that lie between two times."""
        return max(0.0, min(self.end, end) - max(self.start, start))


def hours_of(stamp):
    return datetime.fromisoformat(stamp).timestamp() / 3600


def read_rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def read_spells(path, rate_column="rate_kg_h"):
    """Read a table with a source, a start, an end and a rate in each row."""
    return [
        Spell(row["source"], hours_of(row["start"]), hours_of(row["end"]), float(row[rate_column]))
        for row in read_rows(path)
    ]


def spell_of(event):
    """Return an event of result.json as a spell."""
    source = event["source"] if event["explained"] else None
    return Spell(source, hours_of(event["start"]), hours_of(event["end"]), event["rate"])


def invert(*arguments):
    """Run `invert` in this process. Return result.json, and the rows of rates.csv as spells."""
    messages = io.StringIO()
    with tempfile.TemporaryDirectory() as name:
        with contextlib.redirect_stdout(messages), contextlib.redirect_stderr(messages):
            status = app.main(["invert", *map(str, arguments), "--no-plots", "--out", name])
        if status:
            raise RuntimeError(f"invert {' '.join(map(str, arguments))}\n{messages.getvalue()}")
        result = json.loads(Path(name, "result.json").read_text())
        return result, read_spells(Path(name, "rates.csv"), "rate (kg/h)")


def of_source(spells, source):
    return [spell for spell in spells if spell.source == source]


def mass_between(spells, start, end):
    return sum(spell.rate * spell.overlap(start, end) for spell in spells)


def joined(spans):
    """Join the spans, each a start and an end, that touch or overlap."""
    union = []
    for start, end in sorted(spans):
        if union and start <= union[-1][1]:
            union[-1][1] = max(union[-1][1], end)
        else:
            union.append([start, end])
    return union


def share_while_leaking(event, releases, history=(), excused=()):
    """Return the share of an event's mass that falls within a period of its source's releases.

    The event, a spell, is spread in time as `history` has it, or else evenly. In the `excused`
    spans any source counts as leaking.
    """
    spans = [(r.start - PERIOD, r.end + PERIOD) for r in of_source(releases, event.source)]
    spans = joined([*spans, *excused])
    profile = of_source(history, event.source)
    if not mass_between(profile, event.start, event.end):
        profile = [Spell(event.source, event.start, event.end, 1.0)]
    inside = sum(
        mass_between(profile, max(start, event.start), min(end, event.end)) for start, end in spans
    )
    return inside / mass_between(profile, event.start, event.end)


def is_right(event, releases, history=(), excused=()):
    """Say whether an event's source was leaking for most of its time, weighted by mass."""
    return share_while_leaking(event, releases, history, excused) > 0.5


def within_factor(value, truth, factor):
    return truth / factor <= value <= truth * factor


def holds(total, true_mass):
    """Say whether the interval of one of the result's `totals` holds the true mass."""
    low, high = total["mass_interval"]
    return low <= true_mass <= high


def describe_total(total, true_mass):
    low, high = total["mass_interval"]
    return f"{total['name']} {total['mass']:.1f} kg ({low:.1f} to {high:.1f}) for {true_mass:.1f}"


def describe_event(event, origin):
    """Put an event of result.json in one line, with its times in hours after `origin`."""
    spell = spell_of(event)
    name = f"{spell.source} at {event['probability']:.1%}" if spell.source else "unexplained"
    hours = f"{spell.start - origin:.2f} to {spell.end - origin:.2f} h"
    return f"{name}, {hours}, {spell.rate:.3g} kg/h, {spell.mass:.1f} kg"
