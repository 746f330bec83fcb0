"""The metered releases at METEC, found with no event times given."""

import csv
from datetime import datetime

from tests.benchmarks.harness import plumetrace, require_shared
from tests.paths import SHARED

FOLDER = SHARED / "field" / "metec"
FLAGS = FOLDER / "sensors.csv", "--wind-height", 2.4, "--roughness", 0.03, "--gas", "methane"
FLAGS += "--readings", FOLDER / "readings.csv", "--weather", FOLDER / "wind.csv"
# Readings rise in these hours with no logged release.
UNLOGGED = [("2022-05-11T03:00Z", "2022-05-11T14:00Z"), ("2022-05-12T08:00Z", "2022-05-12T12:00Z")]


def overlap(first, second):
    """In hours."""
    (a, b), (c, d) = (
        [datetime.fromisoformat(t).timestamp() for t in own] for own in (first, second)
    )
    return max(0, min(b, d) - max(a, c)) / 3600


def counts(events, show=lambda line: None):
    """A release counts with the event that overlaps it longest."""
    releases = list(csv.DictReader((FOLDER / "releases.csv").read_text().splitlines()))
    spans, score = [(own["start"], own["end"]) for own in events], [0] * 4
    for release in releases:
        span, rate = (release["start"], release["end"]), float(release["rate_kg_h"])
        line = f"  {release['start']} {release['source']:15} {rate:5.2f} kg/h: "
        if not any(hours := [overlap(span, own) for own in spans]):
            show(line + "not found")
            continue
        event = events[hours.index(max(hours))]
        (low, high), right = event["rate_interval"], event["source"] == release["source"]
        marks = True, right, 0.5 <= event["rate"] / rate <= 2, low <= rate <= high
        score = [total + mark for total, mark in zip(score, marks, strict=True)]
        show(
            line
            + f"{event['source']:15} {event['probability']:4.0%} {event['rate']:5.2f} "
            + f"({low:.2f} to {high:.2f})"
        )
    known = [(own["start"], own["end"]) for own in releases] + UNLOGGED
    return [*score, sum(not any(overlap(own, span) for span in known) for own in spans)]


if __name__ == "__main__":
    require_shared("field/metec")
    done = plumetrace(
        "invert", *FLAGS, "--sources", FOLDER / "sources.csv", "--no-cache", plots=True
    )
    found = counts(done.result["events"], print)
    print("  found | right source | rate within 2× | inside the interval | false alarms | time")
    print(f"  {' | '.join(map(str, found))} | {done.wall:.0f} s")
    assert all(n >= least for n, least in zip(found, (9, 8, 6, 7), strict=False)) and found[4] <= 1
