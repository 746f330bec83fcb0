"""The leaks that were found: as JSON, as text and as files."""

from pathlib import Path
from typing import Any

import numpy as np

from app.errors import quoted
from app.output.formats.spreadsheets import write_csv
from app.output.formats.terminal import printable, text_table
from app.readers.tables.timestamps import spelt
from app.studies.results.timeline import Event, Timeline
from app.values.numbers import three_digits
from app.wording import counted, percent

_LISTED = 40


def _event(result: Timeline, event: Event) -> dict[str, Any]:
    sources, fit = result.sources, event.fit
    every = zip(sources.names, fit.probabilities.tolist(), fit.unseen.tolist(), strict=True)
    place = sources.stated[fit.source]
    if sources.area:
        near = (
            np.linalg.norm(sources.points - sources.points[fit.source], axis=1)
            < 2.1 * sources.spacing
        )
        place = np.average(sources.stated[near], 0, fit.probabilities[near] + 1e-300)
    return {
        "start": spelt(event.start, result.zoned),
        "end": spelt(event.end, result.zoned),
        "source": sources.names[fit.source],
        "probability": fit.probabilities[fit.source],
        **dict(zip("xyz", place.tolist(), strict=True)),
        "rate": fit.rate,
        "rate_interval": list(fit.interval),
        "mass": fit.rate * event.hours,
        "explained": event.explained,
        "sources": [
            {"name": name, "probability": p, "seen": not unseen} for name, p, unseen in every
        ],
    }


def mass(result: Timeline) -> list[float]:
    """In kg, of the events that a source explains: the least, the likely and the most. Their errors
    may all lie to one side, so the ends are added."""
    rows = [
        np.multiply(e.hours, [e.fit.interval[0], e.fit.rate, e.fit.interval[1]])
        for e in result.events
        if e.explained
    ]
    return list(np.reshape(rows, (-1, 3)).sum(axis=0).tolist())


def record(result: Timeline) -> dict[str, Any]:
    scene, (low, total, high), truth = result.scene, mass(result), {}
    if leak := result.truth:
        x, y = scene.site.frame.to_user(leak.point[None, :2])[0].tolist()
        times = {"start": spelt(leak.start, result.zoned), "end": spelt(leak.end, result.zoned)}
        truth = {"release": {"x": x, "y": y, "z": leak.point[2], "rate": leak.rate, **times}}
    return {
        "events": [_event(result, event) for event in result.events],
        "mass": total,
        "mass_interval": [low, high],
        "wind_offset": result.offset,
        "periods": len(result.seconds),
        "noise": dict(zip(result.design.names, result.noise.tolist(), strict=True)),
        "unseen": [result.sources.names[k] for k in np.flatnonzero(result.unseen)],
        **truth,
    }


def summary(result: Timeline) -> list[str]:
    hours, (low, total, high) = len(result.seconds) * result.length / 3600, mass(result)
    start = f"In {hours:,.0f} hours of readings from {counted(len(result.design), 'sensor')}"
    if not result.events:
        lines = [f"{start}, no leak was found."]
    else:
        lines = [
            f"{start}, {counted(len(result.events), 'event')} released {_kg(total)} kg "
            f"(90%: {_kg(low)} to {_kg(high)})."
        ]
    if stray := sum(not event.explained for event in result.events):
        lines.append(f"No source explains {stray} of them, and those are not in that sum.")
    if leak := result.truth:
        span = " to ".join(spelt(own, result.zoned) for own in (leak.start, leak.end))
        sources = result.sources
        gaps = np.linalg.norm(sources.points - leak.point, axis=1)
        where = f"{gaps.min():.3g} m from" if gaps.min() else "at"
        lines.append(
            f"The simulated leak was {leak.rate:.3g} kg/h {where} {sources.names[gaps.argmin()]}, "
            f"from {span}."
        )
    return lines


def _kg(mass: float) -> str:
    return f"{three_digits(mass):,.10g}"


def remarks(result: Timeline, event: Event) -> list[str]:
    sources, fit = result.sources, event.fit
    order = [k for k in np.argsort(-fit.probabilities)[:5] if fit.probabilities[k] >= 0.005]
    shares = [f"{sources.names[k]} {percent(min(fit.probabilities[k], 0.999))}" for k in order]
    shares += (
        [f"none of the sources {percent(min(1 - total, 0.999))}"]
        if (total := fit.probabilities.sum()) < 0.995
        else []
    )
    lines = [f"Probabilities: {', '.join(shares)}."]
    if names := [sources.names[k] for k in np.flatnonzero(fit.unseen)]:
        lines.append(f"A leak at {quoted(names)} could not be seen in these winds.")
    return lines


def event_table(result: Timeline, most: int | None) -> tuple[list[str], list[list[str]]]:
    rows = []
    for k, own in enumerate((_event(result, event) for event in result.events[:most]), 1):
        times = [own[key][:16].replace("T", " ") for key in ("start", "end")]
        name, (low, high) = (
            own["source"] + " (unexplained)" * (not own["explained"]),
            own["rate_interval"],
        )
        chance = percent(min(own["probability"], 0.999))
        rows.append(
            [str(k), *times, name, chance, f"{own['rate']:.3g}", f"{low:.2g} to {high:.2g}"]
        )
    zone = " (UTC)" * result.zoned
    return [
        "#",
        f"start{zone}",
        f"end{zone}",
        "source",
        "probability",
        "kg/h",
        "90% interval",
    ], rows


def text(result: Timeline) -> str:
    table = ["", text_table(*event_table(result, _LISTED), left=[1, 2, 3])] if result.events else []
    more = [f"events.csv has all {len(result.events):,}."] * (len(result.events) > _LISTED)
    return "\n".join([*map(printable, summary(result)), *table, *more])


def write(result: Timeline, folder: Path) -> None:
    keys = "start", "end", "source", "probability", "x", "y", "z", "rate"
    rows = [
        [*(own[key] for key in keys), *own["rate_interval"], own["mass"], int(own["explained"])]
        for own in (_event(result, event) for event in result.events)
    ]
    rates = [f"{name} (kg/h)" for name in ("rate", "rate_low", "rate_high")]
    header = [
        *keys[:4],
        *result.scene.site.frame.columns,
        "z",
        *rates,
        "mass (kg)",
        "explained",
    ]
    write_csv(folder / "events.csv", header, rows)
    if result.made is not None:
        made = ([spelt(time, result.zoned), *ppm] for time, *ppm in result.made.round(4).tolist())
        write_csv(
            folder / "readings.csv",
            ["time", *(f"{name} (ppm)" for name in result.design.names)],
            made,
        )
