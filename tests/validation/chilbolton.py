"""Four metered sources seen by laser beams at Chilbolton (D. Weidmann, STFC, CC BY)."""

from tests.benchmarks.harness import conclude, report, require_shared
from tests.validation import scoring
from tests.validation.scoring import hours_of, mass_between, of_source


def mean_rate(history, releases):
    """Return the mean kg/h of one source's history, over the time that it shares with releases."""
    spans = [(release.start, release.end) for release in releases]
    hours = sum(period.overlap(*span) for period in history for span in spans)
    return sum(mass_between(history, *span) for span in spans) / hours if hours else 0.0


def main():
    folder = require_shared("field/chilbolton")
    flags = "--sources", folder / "sources.csv", "--wind-height", 2, "--roughness", 0.03
    flags += "--readings", folder / "readings.csv", "--weather", folder / "wind.csv"
    result, history = scoring.invert(folder / "beams.csv", *flags, "--crs", "local")
    releases = scoring.read_spells(folder / "releases.csv")
    origin = hours_of("2017-05-09T00:00+01:00")
    for event in result["events"]:
        right = scoring.is_right(scoring.spell_of(event), releases, history)
        print(f"  {scoring.describe_event(event, origin)}{'' if right else '  WRONG'}")

    near = 0
    names = sorted({release.source for release in releases})
    for name in names:
        runs = of_source(releases, name)
        periods = of_source(history, name)
        rate = mean_rate(periods, runs)
        by_run = ", ".join(f"{mean_rate(periods, [run]):.2f}" for run in runs)
        print(f"  {name}: {rate:.2f} kg/h for {runs[0].rate:.2f}; in each run {by_run}")
        near += scoring.within_factor(rate, runs[0].rate, 2)
    report("sources whose rate is within 2×", near, at_least=len(names))
    conclude()


if __name__ == "__main__":
    main()
