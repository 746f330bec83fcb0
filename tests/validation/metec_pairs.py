"""Two metered releases at once at METEC (Daniels, Jia and Hammerling 2024), with no times given."""

from itertools import groupby
from statistics import mean

from tests.benchmarks.harness import conclude, report, require_shared
from tests.validation import scoring
from tests.validation.scoring import hours_of, mass_between, of_source


def main():
    folder = require_shared("field/metec_pairs")
    flags = "--sources", folder / "sources.csv", "--wind-height", 2.4, "--roughness", 0.03
    flags += "--readings", folder / "readings.csv", "--weather", folder / "wind.csv"
    result, history = scoring.invert(folder / "sensors.csv", *flags, "--gas", "methane")
    events = [scoring.spell_of(event) for event in result["events"]]
    releases = scoring.read_spells(folder / "releases.csv")
    stamps = [hours_of(row["time"]) for row in scoring.read_rows(folder / "readings.csv")]
    first, last = min(stamps), max(stamps)
    names = [total["name"] for total in result["totals"]]

    states = []
    states_by_any_overlap = []
    near = 0
    for (start, end), pair in groupby(releases, lambda release: (release.start, release.end)):
        true_rates = {release.source: release.rate for release in pair}
        span = max(start, first), min(end, last)
        hours = span[1] - span[0]
        print(f"  from {span[0] - first:.1f} to {span[1] - first:.1f} h")
        for name in names:
            covered = sum(event.overlap(*span) for event in of_source(events, name)) / hours
            rate = mass_between(of_source(history, name), *span) / hours
            states.append((covered >= 0.5) == (name in true_rates))
            states_by_any_overlap.append((covered > 0) == (name in true_rates))
            if name in true_rates:
                near += scoring.within_factor(rate, true_rates[name], 2)
            print(
                f"    {name:15} in events for {covered:4.0%}, {rate:.3f} kg/h for "
                f"{true_rates.get(name, 0):.3f}{'' if states[-1] else '  WRONG STATE'}"
            )

    true_mass = mass_between(releases, first, last)
    ratio = result["mass"] / true_mass
    print(f"  {result['mass']:.1f} kg for {true_mass:.1f}", end="; ")
    print(f"{result['unexplained_mass']:.1f} kg more are unexplained")
    report("states right of 5", len(names) * mean(states), at_least=4.3)
    report("  if any overlap counts as on", len(names) * mean(states_by_any_overlap))
    report("rates within 2×, of 6", near, at_least=4)
    factor = max(ratio, 1 / ratio) if ratio else float("inf")
    report("the site's mass is off by", factor, "×", at_most=1.6)
    conclude()


if __name__ == "__main__":
    main()
