"""What was read from a file: as JSON and as text."""

from pathlib import Path
from typing import Any

import numpy as np

from app.output.formats.terminal import printable, text_table
from app.output.formats.time_spans import from_to
from app.readers.loggers.series import Series
from app.readers.tables.times.timestamps import Stamps, format_time
from app.readers.weather.durations import LONGEST_GAP
from app.readers.weather.record import SECTORS, Weather
from app.readers.weather.stability import CLASS_LETTERS
from app.site.description import site_line
from app.studies.results.inspection import Footprints, Inspection, Points
from app.values.numbers import three_digits
from app.wording import counted
from mesh.footprints import enclosing_circle
from mesh.frames import LOCAL
from mesh.shapes import shapely

_LISTED = 40  # rows of a printed table


def record(result: Inspection) -> dict[str, Any]:
    """Return the keys of `check` in result.json."""
    return _facts(result) | {"choices": result.choices}


def _facts(result: Inspection) -> dict[str, Any]:
    """Return the JSON keys that describe the file's content."""
    content = result.content
    match content:
        case Weather():
            return _weather_facts(content)
        case Footprints():
            return _site_facts(content)
        case Points():
            return _points_facts(content)
        case Series():
            return _readings_facts(content)


def _weather_facts(weather: Weather) -> dict[str, Any]:
    weights = weather.rose()[:, 0]
    return {
        "kind": "weather",
        "records": len(weather.speed),
        "mean_speed": weather.mean_speed,
        "calm": weather.calm,
        "variable": weather.variable,
        "height": weather.height,
        **(_start_and_end(weather.times) if weather.times else {}),
        **_turbulence_facts(weather),
        "skipped": weather.left_out,
        "rose": [{"from": k * 360 / SECTORS, "weight": weight} for k, weight in enumerate(weights)],
    }


def _turbulence_facts(weather: Weather) -> dict[str, Any]:
    """Return the column and the count of known values, for each measure of turbulence read."""
    facts = {}
    for name, heading in weather.turbulence_headings.items():
        is_known = ~np.isnan(getattr(weather, name))
        facts[name] = {"column": heading, "known": int(is_known.sum())}
    return facts


def _site_facts(site: Footprints) -> dict[str, Any]:
    known_heights = site.heights[np.isfinite(site.heights)]
    return {
        "kind": "site",
        "buildings": len(site.shapes),
        "area": float(shapely.area(site.shapes).sum()),
        "with_height": len(known_heights),
        "tallest": float(known_heights.max()) if len(known_heights) else None,
        "skipped": site.skipped,
        "crs": site.frame.crs or LOCAL,
    }


def _points_facts(points: Points) -> dict[str, Any]:
    records = []
    rows = zip(points.names, points.places.tolist(), points.heights.tolist(), strict=True)
    for name, (x, y), height in rows:
        point = {"name": name, "x": x, "y": y}
        if height >= 0:  # which an unknown one, NaN, is not
            point["z"] = height
        records.append(point)
    if points.ends is not None:
        for point, end in zip(records, points.ends.tolist(), strict=True):
            keys = zip(("x2", "y2", "z2"), end, strict=True)
            point.update({key: value for key, value in keys if not np.isnan(value)})
    return {"kind": "points", "points": records}


def _readings_facts(series: Series) -> dict[str, Any]:
    columns = []
    for channel in series.channels:
        is_missing = np.isnan(channel.values)
        mean = None if is_missing.all() else np.nanmean(channel.values).item()
        missing = int(is_missing.sum())
        columns.append(
            {"name": channel.name, "unit": channel.unit, "missing": missing, "mean": mean}
        )
    return {
        "kind": "readings",
        "records": len(series.times.seconds),
        **_start_and_end(series.times),
        "columns": columns,
    }


def _start_and_end(times: Stamps) -> dict[str, str | None]:
    ends = {"start": times.seconds.min(), "end": times.seconds.max()}
    return {key: None if np.isnan(at) else format_time(at, times.zoned) for key, at in ends.items()}


def summary(result: Inspection) -> list[str]:
    """Return sentences on what the file holds, what was left out, and what the user may choose."""
    facts = _facts(result)
    name = result.path.name
    content = result.content
    match content:
        case Weather():
            lines = _describe_weather(name, content, facts)
        case Footprints():
            lines = _describe_site(name, content, facts)
        case Points():
            lines = [_describe_points(name, content)]
        case Series():
            lines = [f"{name} has readings: {counted(facts['records'], 'row')}."]
    if facts.get("start"):
        assert isinstance(content, Weather | Series) and content.times
        lines.append(_describe_times(content.times))
    for reason, count in facts.get("skipped", {}).items():
        lines.append(f"Left out: {count:,} {reason}.")
    for flag, options in result.choices.items():
        lines.append(f"{flag} picks one of: {', '.join(options)}.")
    rows = len(facts.get("points") or facts.get("columns") or [])
    if rows > _LISTED:
        lines.append(f"The table has the first {_LISTED}; result.json has all {rows:,}.")
    return lines


def _describe_times(times: Stamps) -> str:
    span = from_to(times.seconds.min(), times.seconds.max(), times.zoned)
    zone = "" if times.zoned else ", in a zone that --timezone can name"
    return f"It runs {span}{zone}."


def _describe_weather(name: str, weather: Weather, facts: dict[str, Any]) -> list[str]:
    """Return sentences on the record's format, speeds, directions, time steps and stability."""
    count = counted(len(weather.speed), "record" if weather.record else "wind")
    lines = [f"{name} is weather, as {weather.format}: {count}."]
    if weather.read:
        lines.append(f"The wind is from {weather.read}.")
    height = f"{weather.height:g} m high" if weather.height else "at a height that is not stated"
    lines.append(f"Its mean is {weather.mean_speed:.3f} m/s, {height}.")
    prevailing = max(facts["rose"], key=lambda sector: sector["weight"])
    lines.append(
        f"{weather.calm:.2%} is calm, and {weather.variable:.2%} has no direction. Of the rest, "
        f"{prevailing['weight']:.2%} comes from {prevailing['from']:g}°."
    )
    if weather.width > 1:
        lines.append(f"A direction stands for a sector of {weather.width:g}°.")
    if weather.record and np.ptp(weather.weight) > 0.01 * weather.weight.max():
        lines.append(
            "Its steps are uneven, so each record counts for the time that it stands for. "
            f"A lone gap of over {LONGEST_GAP / 60:.0f} minutes counts for none."
        )
    if weather.stability is not None and (weather.stability >= 0).any():
        known = weather.stability >= 0
        shares = np.bincount(weather.stability[known], weather.weight[known], len(CLASS_LETTERS))
        classes = ", ".join(map("{} {:.0%}".format, CLASS_LETTERS, shares))
        lines.append(f"Stability: {classes}.")
    return lines + _describe_turbulence(weather, facts)


def _describe_turbulence(weather: Weather, facts: dict[str, Any]) -> list[str]:
    """Return a sentence each on the Obukhov length and on σθ, if the weather has them."""

    def source(name: str) -> str:
        column = facts[name]["column"]
        return (
            f"from {column!r}, and is known for {facts[name]['known']:,} of {len(weather.speed):,}"
        )

    lines = []
    if weather.obukhov is not None:
        unstable = int(((weather.obukhov < 0) & np.isfinite(weather.obukhov)).sum())
        lines.append(f"The Obukhov length is {source('obukhov')}. It is negative in {unstable:,}.")
    if weather.sigma_theta is not None:
        median = np.nanmedian(weather.sigma_theta)
        lines.append(f"Sigma-theta is {source('sigma_theta')}. Its median is {median:.3g}°.")
    return lines


def _describe_points(name: str, points: Points) -> str:
    beams = 0 if points.ends is None else int(np.isfinite(points.ends[:, 0]).sum())
    counts = {"point": len(points.names) - beams, "beam": beams}
    return f"{name} has {' and '.join(counted(n, noun) for noun, n in counts.items() if n)}."


def _describe_site(name: str, site: Footprints, facts: dict[str, Any]) -> list[str]:
    size = enclosing_circle(shapely.geometrycollections(site.shapes).convex_hull)[1]
    tallest = f", and the tallest is {facts['tallest']:.4g} m" if facts["tallest"] else ""
    verb = "has" if facts["with_height"] == 1 else "have"
    return [
        f"{name} is a site: {counted(len(site.shapes), 'building')} on {facts['area']:,.6g} m².",
        f"{site_line(three_digits(size), site.frame)}.",
        f"{facts['with_height']:,} {verb} a height{tallest}.",
    ]


def table(result: Inspection) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of the first points or columns. Other files have no rows."""
    facts = _facts(result)
    rows = []
    if isinstance(result.content, Points):
        header = ["name", *result.content.columns, "height (m)"]
        formats = {"x": ".10g", "y": ".10g", "z": ".4g"}
        if result.content.ends is not None:
            header += [*(f"{axis}2" for axis in result.content.columns), "height2 (m)"]
            formats |= {f"{key}2": spec for key, spec in formats.items()}
        for point in facts["points"][:_LISTED]:
            cells = [
                f"{point[key]:{spec}}" if key in point else "" for key, spec in formats.items()
            ]
            rows.append([point["name"], *cells])
        return header, rows
    for column in facts.get("columns", [])[:_LISTED]:
        mean = "" if column["mean"] is None else f"{column['mean']:.5g}"
        rows.append([column["name"], column["unit"], f"{column['missing']:,}", mean])
    return ["column", "unit", "missing", "mean"], rows


def text(result: Inspection) -> str:
    """Return the summary, and the table if it has rows."""
    lines = [printable(line) for line in summary(result)]
    header, rows = table(result)
    if rows:
        lines += ["", text_table(header, rows, left=[0])]
    return "\n".join(lines)


def write(result: Inspection, folder: Path) -> None:
    """All is in result.json."""
