"""The leaks that were found: as JSON, as text and as files."""

from pathlib import Path
from typing import Any

import numpy as np

from app.errors import quoted
from app.models.leak.inventory.findings import Event
from app.output.formats.spreadsheets import write_csv
from app.output.formats.terminal import printable, text_table
from app.readers.tables.times.timestamps import format_time
from app.studies.results.timeline import SimulatedLeak, Timeline
from app.values.numbers import three_digits
from app.wording import counted, percent

_LISTED = 40  # events in the terminal's table
_NEIGHBOURHOOD = 2.1  # spacings round an area's likeliest source, over which its place is averaged
_MOST_CERTAIN = 0.999  # no higher probability is printed


def record(result: Timeline) -> dict[str, Any]:
    """Return the keys of a search for leaks in result.json. Masses are in kg, and rates in kg/h."""
    low, total, high = _total_mass(result)
    keys = {
        "events": [_event_record(result, event) for event in result.inventory.events],
        "mass": total,
        "mass_interval": [low, high],
        "wind_offset": result.offset,
        "periods": len(result.seconds),
        "noise": dict(zip(result.design.names, result.inventory.noise.tolist(), strict=True)),
        "unseen": [result.sources.names[k] for k in np.flatnonzero(result.unseen)],
    }
    leak = result.truth
    if leak:
        x, y = result.scene.site.frame.to_user(leak.point[None, :2])[0].tolist()
        keys["release"] = {
            "x": x,
            "y": y,
            "z": leak.point[2],
            "rate": leak.rate,
            "start": format_time(leak.start, result.zoned),
            "end": format_time(leak.end, result.zoned),
        }
    return keys


def _event_record(result: Timeline, event: Event) -> dict[str, Any]:
    """Return one leak's JSON record. Its rate is in kg/h and its mass in kg."""
    names = result.sources.names
    fit = event
    by_source = zip(names, fit.probabilities.tolist(), fit.unseen.tolist(), strict=True)
    return {
        "start": format_time(event.start, result.zoned),
        "end": format_time(event.end, result.zoned),
        "source": names[fit.source],
        "probability": fit.probabilities[fit.source],
        **dict(zip("xyz", _likely_place(result, event).tolist(), strict=True)),
        "rate": fit.rate,
        "rate_interval": list(fit.interval),
        "mass": fit.rate * event.hours,
        "explained": event.explained,
        "sources": [
            {"name": name, "probability": probability, "seen": not unseen}
            for name, probability, unseen in by_source
        ],
    }


def _likely_place(result: Timeline, event: Event) -> np.ndarray:
    """Return the likeliest source's place, or in an area the probable mean of those round it."""
    sources = result.sources
    fit = event
    if not sources.area:
        return np.asarray(sources.stated[fit.source])
    distances = np.linalg.norm(sources.points - sources.points[fit.source], axis=1)
    near = distances < _NEIGHBOURHOOD * sources.spacing
    weights = fit.probabilities[near] + 1e-300  # they may all be zero
    return np.asarray(np.average(sources.stated[near], axis=0, weights=weights))


def _total_mass(result: Timeline) -> list[float]:
    """Return the least, the likely and the most kg released by the events that a source explains.

    Their errors may all lie to one side, so the ends of their intervals are added.
    """
    masses = []
    for event in result.inventory.events:
        if event.explained:
            low, high = event.interval
            masses.append(np.multiply(event.hours, [low, event.rate, high]))
    return list(np.reshape(masses, (-1, 3)).sum(axis=0).tolist())


def summary(result: Timeline) -> list[str]:
    """Return sentences on how much was released, and on a simulated leak."""
    hours = len(result.seconds) * result.length / 3600
    opening = f"In {hours:,.0f} hours of readings from {counted(len(result.design), 'sensor')}"
    if result.inventory.events:
        low, total, high = (f"{three_digits(mass):,.10g}" for mass in _total_mass(result))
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
        keys = _event_record(result, event)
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


def write(result: Timeline, folder: Path) -> None:
    """Write events.csv, and readings.csv if the readings were simulated."""
    leading = "start", "end", "source", "probability"
    rows = []
    for event in result.inventory.events:
        keys = _event_record(result, event)
        cells = [keys[key] for key in (*leading, "x", "y", "z", "rate")]
        rows.append([*cells, *keys["rate_interval"], keys["mass"], int(event.explained)])
    rates = [f"{name} (kg/h)" for name in ("rate", "rate_low", "rate_high")]
    header = [*leading, *result.scene.site.frame.columns, "z", *rates, "mass (kg)", "explained"]
    write_csv(folder / "events.csv", header, rows)

    if result.made is not None:
        header = ["time", *(f"{name} (ppm)" for name in result.design.names)]
        rounded = result.made.round(4).tolist()
        readings = ([format_time(time, result.zoned), *ppm] for time, *ppm in rounded)
        write_csv(folder / "readings.csv", header, readings)
