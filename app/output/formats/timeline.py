"""The leaks that were found: as JSON, as text and as files."""

import numpy as np

from app.errors import quoted
from app.models.leak.inventory.findings import Event
from app.output.formats.terminal import printable, text_table
from app.output.formats.timeline_files import write
from app.output.formats.timeline_record import event_record, record
from app.readers.tables.times.timestamps import format_time
from app.studies.results.timeline import SimulatedLeak, Timeline
from app.values.numbers import three_digits
from app.wording import counted, percent

__all__ = ["record", "text", "write"]

_LISTED = 40  # events in the terminal's table
_NEIGHBOURHOOD = 2.1  # spacings round an area's likeliest source, over which its place is averaged
_MOST_CERTAIN = 0.999  # no higher probability is printed


def summary(result: Timeline) -> list[str]:
    """Return sentences on how much was released, and on a simulated leak."""
    hours = len(result.seconds) * result.length / 3600
    opening = f"In {hours:,.0f} hours of readings from {counted(len(result.design), 'sensor')}"
    if result.inventory.events:
        totals = result.inventory.totals
        masses = totals.mass.sum(), *totals.site_interval
        total, low, high = (f"{three_digits(mass):,.10g}" for mass in masses)
        events = counted(len(result.inventory.events), "event")
        lines = [f"{opening}, {events} released {total} kg (90%: {low} to {high})."]
    else:
        lines = [f"{opening}, no leak was found."]
    unexplained = sum(not event.explained for event in result.inventory.events)
    if unexplained:
        lines.append(f"No source explains {unexplained} of them, and those are not in that sum.")
    if result.truth:
        lines.append(_describe_simulated_leak(result, result.truth))
    return lines


def _describe_simulated_leak(result: Timeline, leak: SimulatedLeak) -> str:
    distances = np.linalg.norm(result.sources.points - leak.point, axis=1)
    nearest = result.sources.names[distances.argmin()]
    where = f"{distances.min():.3g} m from" if distances.min() else "at"
    start = format_time(leak.start, result.zoned)
    end = format_time(leak.end, result.zoned)
    return f"The simulated leak was {leak.rate:.3g} kg/h {where} {nearest}, from {start} to {end}."


def remarks(result: Timeline, event: Event) -> list[str]:
    """Return sentences on an event's likeliest sources, and on those that could not be seen."""
    names = result.sources.names
    probabilities = event.probabilities
    # Take up to five sources, of those whose probability does not round to 0%.
    likeliest = [k for k in np.argsort(-probabilities)[:5] if probabilities[k] >= 0.005]
    shares = [f"{names[k]} {_format_probability(probabilities[k])}" for k in likeliest]
    total = probabilities.sum()
    if total < 0.995:
        shares.append(f"none of the sources {_format_probability(1 - total)}")
    lines = [f"Probabilities: {', '.join(shares)}."]
    unseen = [names[k] for k in np.flatnonzero(event.unseen)]
    if unseen:
        lines.append(f"A leak at {quoted(unseen)} could not be seen in these winds.")
    return lines


def _format_probability(probability: float) -> str:
    return percent(min(probability, _MOST_CERTAIN))


def event_table(result: Timeline, most: int | None) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of a table of at `most` so many events, or of all."""
    rows = []
    for number, event in enumerate(result.inventory.events[:most], 1):
        keys = event_record(result, event)
        to_the_minute = [keys[end][:16].replace("T", " ") for end in ("start", "end")]
        source = keys["source"] if event.explained else f"{keys['source']} (unexplained)"
        probability = _format_probability(keys["probability"])
        low, high = event.interval
        rates = f"{event.rate:.3g}", f"{low:.2g} to {high:.2g}"
        rows.append([str(number), *to_the_minute, source, probability, *rates])
    zone = " (UTC)" if result.zoned else ""
    header = ["#", f"start{zone}", f"end{zone}", "source", "probability", "kg/h", "90% interval"]
    return header, rows


def text(result: Timeline) -> str:
    """Return the summary and the table of the first events."""
    lines = [printable(line) for line in summary(result)]
    if result.inventory.events:
        lines += ["", text_table(*event_table(result, _LISTED), left=[1, 2, 3])]
    if len(result.inventory.events) > _LISTED:
        lines.append(f"events.csv has all {len(result.inventory.events):,}.")
    return "\n".join(lines)
