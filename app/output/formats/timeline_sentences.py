"""The inventory of a record in sentences."""

from math import ceil, floor, log10

import numpy as np

from app.models.leak.inventory.findings import Event
from app.output.formats.source_labels import listed_sources, rough_place, source_label
from app.output.formats.time_spans import from_to
from app.output.formats.timeline_record import likely_place
from app.studies.results.timeline import SimulatedLeak, Timeline
from app.values.numbers import three_digits
from app.wording import counted, percent

_MOST_NAMED = 3  # sources in the opening sentence
_MOST_UNSEEN = 5  # sources that a sentence lists as not seen
_SURE = 0.9  # the opening sentence gives the probability of a source that is less likely
_MOST_CERTAIN = 0.999  # no higher probability is printed


def summary(result: Timeline) -> list[str]:
    """Return one sentence on which sources leaked, when and how much, and a simulation's truth."""
    lines = [_finding(result)]
    if result.truth:
        lines.append(_describe_simulated_leak(result, result.truth))
    return lines


def describe_fit(result: Timeline) -> str:
    """Return sentences on how much was read, and on the plumes' width and the vane's offset."""
    fitted = "fitted" if result.inventory.events else "assumed"
    width = fitted if result.fits_meander else "given"
    offset = fitted if result.fits_offset else "given"
    return (
        f"The record has {_extent(result)}. The plumes were widened by a meander of "
        f"{result.inventory.meander:g}° ({width}), and {result.offset:g}° was added to the wind's "
        f"direction ({offset})."
    )


def remarks(result: Timeline, event: Event) -> list[str]:
    """Return sentences on an event's likeliest sources, and on those that could not be seen."""
    probabilities = event.probabilities
    total = probabilities.sum()
    when = from_to(event.start, event.end, result.zoned)
    is_unseen = result.unseen_during(event)
    if event.explained:
        # Take up to five sources, of those whose probability does not round to 0%.
        likeliest = [k for k in np.argsort(-probabilities)[:5] if probabilities[k] >= 0.005]
        is_unseen[likeliest] = False  # their probabilities already say what is known of them
        shares = [
            f"{source_label(result.scene, k)} {format_probability(probabilities[k])}"
            for k in likeliest
        ]
        if total < 0.995:
            shares.append(f"none of the sources {format_probability(1 - total)}")
        lines = [f"It released {format_amount(event.mass)} kg {when}."]
        if shares:
            lines.append(f"Probabilities: {', '.join(shares)}.")
    else:
        lines = [f"No listed source explains the gas {when}. It came {origin(result, event)}."]
    if is_unseen.any():
        unseen = listed_sources(result.scene, np.flatnonzero(is_unseen).tolist(), _MOST_UNSEEN)
        lines.append(f"A leak at {unseen} could not be seen in these winds.")
    return lines


def origin(result: Timeline, event: Event) -> str:
    """Return where the gas of an unexplained event came from, as in "from near (12, 40)"."""
    clues = []
    if event.place is not None:
        clues.append(f"from near {format_place(result, event)}")
    if event.bearing is not None and event.sensor is not None:
        sensor = result.design.names[event.sensor]
        bearing = f"a bearing of {round(event.bearing) % 360}° from sensor {sensor}"
        clues.append(f"on {bearing}" if clues else f"from {bearing}")
    return ", ".join(clues) or "from no clear direction"


def format_place(result: Timeline, event: Event) -> str:
    """Return an event's likely place in the user's coordinates, to about a metre."""
    x, y, _ = likely_place(result, event)
    return rough_place(result.scene.site.frame, x, y)


def format_amount(value: float) -> str:
    """Return a mass or a rate to three digits, with commas between its thousands."""
    return f"{three_digits(value):,.10g}"


def format_interval(low: float, high: float) -> str:
    """Return the two ends of an interval, as in "1.2 to 5.4"."""
    return f"{format_amount(low)} to {format_amount(high)}"


def format_probability(probability: float) -> str:
    """Return a probability in per cent, but never as certain."""
    return percent(min(probability, _MOST_CERTAIN))


def format_smallest_leak(rate: float) -> str:
    """Return a rate to two digits. It is rounded up, so that a leak of that size would show."""
    last_digit = 10.0 ** (floor(log10(rate)) - 1)
    return format_amount(ceil(rate / last_digit) * last_digit)


def _finding(result: Timeline) -> str:
    events = result.inventory.events
    explained = [event for event in events if event.explained]
    unexplained = [event for event in events if event.has_gas and not event.explained]
    if not (explained or unexplained):
        return f"In {_extent(result)}, no leak was found; {_detection_limit(result)}."
    if not explained:
        return f"No listed source was found to leak, but {_unexplained_gas(result, unexplained)}."
    sentence = _leaks(result, explained)
    if unexplained:
        sentence += f"; besides, {_unexplained_gas(result, unexplained)}"
    return f"{sentence}."


def _leaks(result: Timeline, events: list[Event]) -> str:
    """Say what the sources of these events released, the largest first."""
    totals = result.inventory.totals
    leaking = result.leaking
    named = leaking if len(leaking) <= _MOST_NAMED else leaking[: _MOST_NAMED - 1]
    clauses: list[str] = []
    for source in named:
        of_source = [event for event in events if event.source == source]
        name = result.sources.names[source]
        largest = max(of_source, key=lambda event: event.mass)
        probability = largest.probabilities[source]
        if result.sources.area:
            name = f"{'a' if clauses else 'A'} place near {format_place(result, largest)}"
        elif probability < _SURE:
            name += f" (with a probability of {format_probability(probability)})"
        mass = format_amount(totals.mass[source])
        clauses.append(f"{name} leaked {mass} kg {_when(result, of_source)}")
    others = [event for event in events if event.source not in named]
    if others:
        count = counted(len(leaking) - len(named), "other source")
        mass = format_amount(sum(event.mass for event in others))
        clauses.append(f"{count} leaked {mass} kg {_when(result, others)}")
    interval = f"(90% interval for the site: {format_interval(*totals.site_interval)} kg)"
    if len(clauses) == 1:
        return f"{clauses[0]} {interval}"
    listed = f"{', '.join(clauses[:-1])}, and {clauses[-1]}"
    return f"{listed}, which makes {format_amount(totals.mass.sum())} kg {interval}"


def _unexplained_gas(result: Timeline, events: list[Event]) -> str:
    """Say when and from where the gas of these events came. Without a place it has no mass."""
    largest = max(events, key=lambda event: event.mass)
    gas = "gas"
    if all(event.place is not None for event in events):
        gas = f"roughly {format_amount(result.inventory.unexplained_mass)} kg of gas"
    which = "it" if len(events) == 1 else "the largest"
    return (
        f"{gas} that no listed source explains was released {_when(result, events)}, and {which} "
        f"came {origin(result, largest)}"
    )


def _detection_limit(result: Timeline) -> str:
    """Say which leak would have shown, and at which sources none would."""
    smallest = result.inventory.smallest_leak
    is_hidden = result.unseen | np.isinf(smallest)
    hidden = listed_sources(result.scene, np.flatnonzero(is_hidden).tolist(), _MOST_UNSEEN)
    if is_hidden.all():
        return f"that says little, since {hidden} could not be seen in these winds"
    rate = format_smallest_leak(smallest[~is_hidden].max())
    limit = f"a steady leak of {rate} kg/h would have shown at any source"
    return f"{limit} except {hidden}, which could not be seen" if is_hidden.any() else limit


def _extent(result: Timeline) -> str:
    hours = result.periods_read * result.length / 3600
    duration = counted(round(hours), "hour") if hours >= 2 else f"{60 * hours:.0f} minutes"
    return f"{duration} of readings from {counted(len(result.design), 'sensor')}"


def _when(result: Timeline, events: list[Event]) -> str:
    start = min(event.start for event in events)
    end = max(event.end for event in events)
    span = from_to(start, end, result.zoned)
    return span if len(events) == 1 else f"in {len(events):,} events {span}"


def _describe_simulated_leak(result: Timeline, leak: SimulatedLeak) -> str:
    distances = np.linalg.norm(result.sources.points - leak.point, axis=1)
    nearest = source_label(result.scene, int(distances.argmin()))
    where = f"{distances.min():.3g} m from" if distances.min() else "at"
    when = from_to(leak.start, leak.end, result.zoned)
    mass = format_amount(leak.rate * (leak.end - leak.start) / 3600)
    return f"The simulated leak was {leak.rate:.3g} kg/h {where} {nearest}, {when}: {mass} kg."
