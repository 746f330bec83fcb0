"""The metered releases at METEC, found with no event times given."""

from tests.benchmarks.harness import conclude, plumetrace, report, require_shared
from tests.paths import SHARED
from tests.validation import scoring
from tests.validation.scoring import hours_of

FOLDER = SHARED / "field" / "metec"
FLAGS = FOLDER / "sensors.csv", "--wind-height", 2.4, "--roughness", 0.03, "--gas", "methane"
FLAGS += "--readings", FOLDER / "readings.csv", "--weather", FOLDER / "wind.csv"
# Readings rise in these hours with no logged release.
UNLOGGED = [("2022-05-11T03:00Z", "2022-05-11T14:00Z"), ("2022-05-12T08:00Z", "2022-05-12T12:00Z")]


def overlap(first, second):
    """Return the hours that two spans share. Each is a pair of time stamps."""
    start = max(hours_of(first[0]), hours_of(second[0]))
    end = min(hours_of(first[1]), hours_of(second[1]))
    return max(0, end - start)


def counts(events, show=lambda line: None):
    """Count releases found, right sources, rates within 2×, intervals that hold and false alarms.

    A release counts with the explained event that has the most mass in its time. An explained
    event is a false alarm if its source was not releasing for most of its time.
    """
    releases = scoring.read_spells(FOLDER / "releases.csv")
    origin = hours_of("2022-05-09T00:00Z")
    explained = [event for event in events if event["explained"]]
    spells = [scoring.spell_of(event) for event in explained]
    score = [0] * 4
    for release in releases:
        hours = f"{release.start - origin:5.2f} to {release.end - origin:5.2f} h"
        line = f"  {hours} {release.source:15} {release.rate:5.2f} kg/h: "
        masses = [scoring.mass_between([spell], release.start, release.end) for spell in spells]
        if not any(masses):
            show(line + "not found")
            continue
        event = explained[masses.index(max(masses))]
        low, high = event["rate_interval"]
        near = scoring.within_factor(event["rate"], release.rate, 2)
        marks = True, event["source"] == release.source, near, low <= release.rate <= high
        score = [total + mark for total, mark in zip(score, marks, strict=True)]
        show(line + f"{scoring.describe_event(event, origin)} ({low:.2f} to {high:.2f} kg/h)")

    unlogged = [(hours_of(start), hours_of(end)) for start, end in UNLOGGED]
    alarms = 0
    for event in events:
        if not event["explained"]:
            show(f"  {scoring.describe_event(event, origin)}")
        elif not scoring.is_right(scoring.spell_of(event), releases, excused=unlogged):
            alarms += 1
            show(f"  false alarm: {scoring.describe_event(event, origin)}")
    return [*score, alarms]


def main():
    require_shared("field/metec")
    sources = "--sources", FOLDER / "sources.csv"
    run = plumetrace("invert", *FLAGS, *sources, "--no-cache", plots=True)
    detected, right, near, inside, alarms = counts(run.result["events"], print)
    report("releases found", detected, at_least=9)
    report("with the right source", right, at_least=9)
    report("with a rate within 2×", near, at_least=7)
    report("with the true rate inside the interval", inside, at_least=7)
    report("false alarms", alarms, at_most=0)
    report("time", run.wall, " s")
    conclude()


if __name__ == "__main__":
    main()
