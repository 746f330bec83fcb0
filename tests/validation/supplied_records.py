"""The ten simulated records of ../shared/simulated, or those that the arguments name."""

import argparse

from tests.benchmarks.harness import conclude, report, require_shared
from tests.validation import scoring
from tests.validation.scoring import Spell, hours_of, of_source

ORIGIN = hours_of("2016-05-09T07:00Z")
# Each release's source, its start and end in hours after ORIGIN, and its rate in kg/h.
RELEASES = {
    "blowdown": [("SealVent", 50, 50.25, 600)],
    "one_leak": [("Separator", 24, 48, 5)],
    "two_leaks": [("Suction", 48, 96, 2), ("Separator", 48, 96, 2)],
    "vent": [("SealVent", 66, 96, 3), ("Meter", 72, 96, 1)],
    "jump": [("Discharge", 24, 104, 0.5), ("Discharge", 104, 112, 8), ("Discharge", 112, 120, 0.5)],
    "intermittent": [("TankHatch", hour, hour + 1 / 3, 6) for hour in range(24, 72, 4)],
    "unlisted": [(None, 68, 78, 2)],
    "stuck": [],
    "drift": [],
    "vane": [("Discharge", 48, 96, 2)],
}
SHORT_RELEASES = "blowdown", "intermittent"
FAULTY_SENSORS = {"stuck": {"N"}, "drift": {"E"}}


def judge(name, result, history):
    """Return the figures of one record, and what is wrong with them, as two lists of phrases."""
    releases = [
        Spell(source, ORIGIN + start, ORIGIN + end, rate)
        for source, start, end, rate in RELEASES[name]
    ]
    factor = 3 if name in SHORT_RELEASES else 2
    figures = []
    misses = []
    for total in result["totals"]:
        true_mass = sum(release.mass for release in of_source(releases, total["name"]))
        if true_mass:
            figures.append(scoring.describe_total(total, true_mass))
            if not scoring.within_factor(total["mass"], true_mass, factor):
                misses.append(f"{total['name']} is not within {factor}×")
            if not scoring.holds(total, true_mass):
                misses.append(f"{total['name']} is outside its interval")

    unexplained = of_source(map(scoring.spell_of, result["events"]), None)
    if unexplained:
        figures.append(f"unexplained {result['unexplained_mass']:.1f} kg")
    for release in of_source(releases, None):
        if not any(event.overlap(release.start, release.end) for event in unexplained):
            misses.append("the unlisted leak has no unexplained event")
    for event in result["events"]:
        if event["explained"] and not scoring.is_right(scoring.spell_of(event), releases, history):
            misses.append(f"false event: {scoring.describe_event(event, ORIGIN)}")

    figures += sorted({f"{fault['sensor']} {fault['kind']}" for fault in result["faults"]})
    named = {fault["sensor"] for fault in result["faults"]}
    faulty = FAULTY_SENSORS.get(name, set())
    misses += [f"the fault of {sensor} is not named" for sensor in faulty - named]
    misses += [f"{sensor} is not faulty" for sensor in sorted(named - faulty)]
    return figures, misses


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(RELEASES))
    parser.add_argument("-v", "--verbose", action="store_true", help="list each event")
    options = parser.parse_args()
    folder = require_shared("simulated")
    site = folder / "sensors.csv", "--sources", folder / "sources.csv", "--crs", "EPSG:32613"
    right = 0
    for name in options.names:
        readings = "--readings", folder / f"{name}_readings.csv.gz"
        weather = "--weather", folder / f"{name}_wind.csv.gz"
        result, history = scoring.invert(*site, *readings, *weather)
        figures, misses = judge(name, result, history)
        right += not misses
        figures.append(f"events: {len(result['events'])}")
        print(f"  {name:12} {'WRONG' if misses else 'right'}: {'; '.join(figures + misses)}")
        if options.verbose:
            for event in result["events"]:
                print(f"    {scoring.describe_event(event, ORIGIN)}")
    report("records that are right", right, at_least=len(options.names))
    conclude()


if __name__ == "__main__":
    main()
