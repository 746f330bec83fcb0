"""Do the inventory's probabilities and intervals hold on records made of Gaussian puffs?

The default seeds are kept for this score. Choose constants on others, with --first and --count.
"""

import argparse
import multiprocessing
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby, pairwise

from tests.benchmarks.harness import BUILD, conclude, report
from tests.validation import scoring
from tests.validation.puff_cases import cached_case
from tests.validation.scoring import Spell, hours_of, of_source

BANDS = 0, 0.5, 0.7, 0.9, 0.95, 0.99, 1.001


@dataclass
class Score:
    """The marks of one record."""

    tally: Counter = field(default_factory=Counter)
    claims: list = field(default_factory=list)  # each event's probability, and whether it is right
    misses: list = field(default_factory=list)
    details: list = field(default_factory=list)

    def mark(self, name, passed, miss=None):
        """Count one trial of a kind, and keep the line `miss` if it failed."""
        self.tally[name, "trials"] += 1
        self.tally[name, "passed"] += bool(passed)
        if miss and not passed:
            self.misses.append(miss)


def score_events(score, result, history, releases, origin):
    for event in result["events"]:
        if event["explained"]:
            right = scoring.is_right(scoring.spell_of(event), releases, history)
            score.claims.append((event["probability"], right))
            if event["probability"] >= 0.95:
                score.mark("sure", right, f"wrong: {scoring.describe_event(event, origin)}")


def score_totals(score, result, releases):
    quiet_mass = 0.0
    for total in result["totals"]:
        true_mass = sum(release.mass for release in of_source(releases, total["name"]))
        line = scoring.describe_total(total, true_mass)
        holds = scoring.holds(total, true_mass)
        score.mark("all intervals", holds, f"interval: {line}")
        if true_mass:
            score.mark("intervals", holds)
            score.mark("mass", scoring.within_factor(total["mass"], true_mass, 2), f"mass: {line}")
            score.mark("found", total["mass"] > 0)
        else:
            quiet_mass += total["mass"]
    reported_mass = sum(total["mass"] for total in result["totals"])
    score.tally["quiet mass", "passed"] += quiet_mass
    score.tally["quiet mass", "trials"] += reported_mass
    if reported_mass:
        score.tally["quiet share", "passed"] += quiet_mass / reported_mass
        score.tally["quiet share", "trials"] += 1
    if quiet_mass > 0.1 * reported_mass:
        score.misses.append(f"quiet: {quiet_mass:.1f} of {reported_mass:.1f} kg")


def score_unlisted(score, result, truth, origin):
    """Mark the unlisted leaks that raised a sensor clear of its noise for 15 minutes or more."""
    unexplained = of_source(map(scoring.spell_of, result["events"]), None)
    strangers = [release for release in truth["releases"] if release["source"] is None]
    for release in strangers:
        if release["minutes_seen"] >= 15:
            span = origin + release["start"], origin + release["end"]
            marked = any(event.overlap(*span) for event in unexplained)
            score.mark("unlisted", marked, f"the {release['kind']} leak is not marked unexplained")
    if not strangers:
        score.mark("none unexplained", not unexplained, "unexplained, though all leaks are listed")


def score_faults(score, result, truth, origin):
    def matches(named, fault):
        start, end = hours_of(named["start"]) - origin, hours_of(named["end"]) - origin
        return named["sensor"] == fault["sensor"] and start < fault["end"] and fault["start"] < end

    if truth["faults"]:  # one fault, which may strike all of a logger's sensors
        kind = truth["faults"][0]["kind"]
        named = all(any(matches(n, fault) for n in result["faults"]) for fault in truth["faults"])
        score.mark("faults", named, f"fault not named: {kind}")
        score.mark(kind, named)
    for named in result["faults"]:
        if not any(matches(named, fault) for fault in truth["faults"]):
            score.tally["false faults"] += 1
            score.misses.append(f"false fault: {named['sensor']} {named['kind']}")


def describe_record(seed, result, truth, origin):
    """Return lines that set the truth of a record beside what was reported."""
    lines = [
        f"seed {seed}: {truth['hours']} h, {truth['size']} m, {truth['sensors']} sensors, noise "
        f"{truth['noise']:.2f}, widths ×{truth['width_factor']:.2f}, vane "
        f"{truth['vane_offset']:+.0f}°; fitted offset {result['wind_offset']:+.0f}°, "
        f"meander {result.get('meander')}"
    ]
    for (source, kind), group in groupby(truth["releases"], lambda r: (r["source"], r["kind"])):
        spells = list(group)
        hours = [f"{s['start']:.2f} to {s['end']:.2f} h at {s['rate']:.3g}" for s in spells[:3]]
        lines.append(
            f"  truth: {source} {kind} ({len(spells)}), {', '.join(hours)} kg/h; seen for "
            f"{spells[0]['minutes_seen']} min, peak {spells[0]['peak']:.1f} ppm"
        )
    lines += [
        f"  truth: {f['sensor']} {f['kind']}, {f['start']:.1f} to {f['end']:.1f} h"
        for f in truth["faults"][:1]
    ]
    lines += [f"  event: {scoring.describe_event(event, origin)}" for event in result["events"]]
    lines += [
        f"  fault: {f['sensor']} {f['kind']}, {hours_of(f['start']) - origin:.1f} to "
        f"{hours_of(f['end']) - origin:.1f} h"
        for f in result["faults"]
    ]
    return lines


def score_seed(seed, flags=()):
    arguments, truth = cached_case(BUILD / "puffs", seed)
    result, history = scoring.invert(*arguments, *flags)
    origin = hours_of(truth["first_time"])
    releases = [
        Spell(r["source"], origin + r["start"], origin + r["end"], r["rate"])
        for r in truth["releases"]
    ]
    score = Score(details=describe_record(seed, result, truth, origin))
    score_events(score, result, history, releases, origin)
    score_totals(score, result, releases)
    score_unlisted(score, result, truth, origin)
    score_faults(score, result, truth, origin)
    return score


def summarise(scores):
    tally = sum((score.tally for score in scores), Counter())

    def share(name, what, **target):
        trials = tally[name, "trials"]
        if trials or target:
            percent = 100 * tally[name, "passed"] / trials if trials else float("nan")
            report(what, percent, f"% of {trials:.0f}", **target)

    share("sure", "events that claim 95% and are right", at_least=92)
    for low, high in pairwise(BANDS):
        band = [claim for score in scores for claim in score.claims if low <= claim[0] < high]
        if band:
            claimed, right = (sum(column) / len(band) for column in zip(*band, strict=True))
            print(f"    from {low:4.0%}: {len(band):3} claim {claimed:.1%}, {right:.1%} are right")
    share("intervals", "90% intervals that hold, of leaking sources", at_least=85)
    share("all intervals", "  of all sources")
    share("quiet mass", "kg laid on quiet sources, pooled", at_most=10)
    share("quiet share", "  as a mean over the records that report any mass", at_most=10)
    share("found", "leaking sources that are given any mass")
    share("mass", "  a mass within 2×")
    share("unlisted", "unlisted leaks that reach a sensor and are marked unexplained")
    share("none unexplained", "records of listed leaks alone with no unexplained event")
    share("faults", "faults named")
    for kind in ("stuck", "drifting", "sun-warmed", "zero"):
        share(kind, f"  {kind}")
    report("faults falsely named", tally["false faults"], f" in {len(scores)} records")


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to invert.")
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--count", type=int, default=120, help="the number of records")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    parser.add_argument("-v", "--verbose", action="store_true", help="list each miss")
    options, flags = parser.parse_known_args()
    seeds = range(options.first, options.first + options.count)
    scores = []
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        for score in pool.map(partial(score_seed, flags=flags), seeds):
            scores.append(score)
            if options.verbose and score.misses:
                misses = [f"  MISS {miss}" for miss in score.misses]
                print(*score.details, *misses, sep="\n", flush=True)
    summarise(scores)
    conclude()


if __name__ == "__main__":
    main()
