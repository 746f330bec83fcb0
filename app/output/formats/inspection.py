"""What was read from a file: as JSON and as text."""

from pathlib import Path
from typing import Any

import numpy as np

from app.output.formats.terminal import printable, text_table
from app.readers.loggers.series import Series
from app.readers.tables.timestamps import Stamps, spelt
from app.readers.weather.durations import LONGEST_GAP
from app.readers.weather.record import SECTORS, Weather
from app.readers.weather.stability import NAMES
from app.site.description import site_line
from app.studies.results.inspection import Footprints, Inspection, Points
from app.values.numbers import three_digits
from app.wording import counted
from mesh.footprints import enclosing_circle
from mesh.frames import LOCAL
from mesh.shapes import shapely

_LISTED = 40  # rows of a printed table


def record(result: Inspection) -> dict[str, Any]:
    return _facts(result) | {"choices": result.choices}


def rose_record(weather: Weather) -> list[dict[str, float]]:
    return [{"from": k * 360 / SECTORS, "weight": w} for k, w in enumerate(weather.rose()[:, 0])]


def _facts(result: Inspection) -> dict[str, Any]:
    match own := result.content:
        case Weather():
            return {
                "kind": "weather",
                "records": len(own.speed),
                "mean_speed": own.mean_speed,
                "calm": own.calm,
                "variable": own.variable,
                "height": own.height,
                **(_span(own.times) if own.times else {}),
                "skipped": own.left_out,
                "rose": rose_record(own),
            }
        case Footprints():
            known = own.heights[np.isfinite(own.heights)]
            return {
                "kind": "site",
                "buildings": len(own.shapes),
                "area": float(shapely.area(own.shapes).sum()),
                "with_height": len(known),
                "tallest": float(known.max()) if len(known) else None,
                "skipped": own.skipped,
                "crs": own.frame.crs or LOCAL,
            }
        case Points():
            rows = zip(own.names, own.places.tolist(), own.heights.tolist(), strict=True)
            points = [
                {"name": n, "x": x, "y": y} | ({"z": z} if z >= 0 else {}) for n, (x, y), z in rows
            ]
            return {"kind": "points", "points": points}
        case Series():
            columns = [
                {
                    "name": channel.name,
                    "unit": channel.unit,
                    "missing": int(np.isnan(channel.values).sum()),
                    "mean": None
                    if np.isnan(channel.values).all()
                    else np.nanmean(channel.values).item(),
                }
                for channel in own.channels
            ]
            records = len(own.times.seconds)
            return {"kind": "readings", "records": records, **_span(own.times), "columns": columns}


def _span(times: Stamps) -> dict[str, str | None]:
    ends = {"start": times.seconds.min(), "end": times.seconds.max()}
    return {key: None if np.isnan(at) else spelt(at, times.zoned) for key, at in ends.items()}


def summary(result: Inspection) -> list[str]:
    facts, name = _facts(result), result.path.name
    match own := result.content:
        case Weather():
            most = max(facts["rose"], key=lambda sector: sector["weight"])
            count = counted(len(own.speed), "record" if own.record else "wind")
            lines = [
                f"{name} is weather, as {own.format}: {count}.",
                *[f"The wind is from {own.read}."] * bool(own.read),
                f"Its mean is {own.mean_speed:.3f} m/s, "
                + (f"{own.height:g} m high." if own.height else "at a height that is not stated."),
                f"{own.calm:.2%} is calm, and {own.variable:.2%} has no direction. Of the rest, "
                f"{most['weight']:.2%} comes from {most['from']:g}°.",
                *[f"A direction stands for a sector of {own.width:g}°."] * (own.width > 1),
            ]
            if own.record and np.ptp(own.weight) > 0.01 * own.weight.max():
                lines.append(
                    "Its steps are uneven, so each record counts for the time that it stands for. "
                    f"An irregular gap of over {LONGEST_GAP / 60:.0f} minutes counts for none."
                )
            if own.stability is not None and (known := own.stability >= 0).any():
                shares = np.bincount(own.stability[known], own.weight[known], len(NAMES))
                classes = ", ".join(map("{} {:.0%}".format, NAMES, shares))
                lines.append(f"Stability: {classes}.")
        case Footprints():
            size = enclosing_circle(shapely.geometrycollections(own.shapes).convex_hull)[1]
            area = f"{facts['area']:,.6g}"
            tallest = f", and the tallest is {facts['tallest']:.4g} m" if facts["tallest"] else ""
            lines = [
                f"{name} is a site: {counted(len(own.shapes), 'building')} on {area} m².",
                f"{site_line(three_digits(size), own.frame)}.",
                f"{facts['with_height']:,} have a height{tallest}.",
            ]
        case Points():
            lines = [f"{name} has {counted(len(own.names), 'point')}."]
        case Series():
            lines = [f"{name} has readings: {counted(facts['records'], 'row')}."]
    if facts.get("start"):
        zone = "" if facts["start"].endswith("Z") else ", in a zone that --timezone can name"
        lines.append(f"It runs from {facts['start']} to {facts['end']}{zone}.")
    lines += [f"Left out: {n:,} {reason}." for reason, n in facts.get("skipped", {}).items()]
    return lines + [
        f"{flag} picks one of: {', '.join(own)}." for flag, own in result.choices.items()
    ]


def table(result: Inspection) -> tuple[list[str], list[list[str]]]:
    """Of the first points or columns. Other kinds have no rows."""
    facts = _facts(result)
    if isinstance(result.content, Points):
        rows = [
            [p["name"], f"{p['x']:.10g}", f"{p['y']:.10g}", f"{p['z']:.4g}" if "z" in p else ""]
            for p in facts["points"][:_LISTED]
        ]
        return ["name", *result.content.columns, "height (m)"], rows
    rows = [
        [c["name"], c["unit"], f"{c['missing']:,}", "" if c["mean"] is None else f"{c['mean']:.5g}"]
        for c in facts.get("columns", [])[:_LISTED]
    ]
    return ["column", "unit", "missing", "mean"], rows


def text(result: Inspection) -> str:
    header, rows = table(result)
    listed = ["", text_table(header, rows, left=[0])] if rows else []
    return "\n".join([*map(printable, summary(result)), *listed])


def write(result: Inspection, folder: Path) -> None:
    """All is in result.json."""
