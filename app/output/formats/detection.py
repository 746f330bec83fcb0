"""The leaks that a design detects: as JSON, as sentences, as a table and as shares.csv."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from app.models.scene import Detection, Leaks, Scene
from app.output.formats.failures import failure_records
from app.output.formats.source_labels import source_label
from app.output.formats.spreadsheets import write_csv
from app.output.formats.terminal import printable, text_table
from app.output.formats.waiting import hours_cells, in_time
from app.wording import counted, percent, plain_number, precise_percent

_BLIND = 0.5  # a source with a lower detection is a blind spot
_LISTED = 12  # sources in the terminal's table


def leaks_of(scene: Scene) -> Leaks:
    """The scene's leaks, for a result that has a detection."""
    assert scene.leaks
    return scene.leaks


def sector_directions(detection: Detection) -> list[float]:
    """The direction from which the wind comes in the middle of each sector, in degrees."""
    sectors = detection.times.shape[1]
    return [k * 360 / sectors for k in range(sectors)]


def detection_record(scene: Scene, names: tuple[str, ...], detection: Detection) -> dict[str, Any]:
    """The JSON keys of one design's detection: in all, by source, by wind and by sensor.

    `names` are those of the design's sensors.
    """
    sources = leaks_of(scene).sources
    by_source = [
        {"name": name, "x": x, "y": y, "z": z, "weight": weight, "detection": share}
        for name, (x, y, z), weight, share in zip(
            sources.names,
            sources.stated.tolist(),
            sources.weights,
            detection.by_source,
            strict=True,
        )
    ]
    times, shares = detection.by_wind(sources.weights)
    by_wind = [
        {"from": direction, "weight": time, "detection": share}
        for direction, time, share in zip(sector_directions(detection), times, shares, strict=True)
        if time
    ]
    hours = {}
    if detection.waiting:
        hours = {"hours_to_detect": asdict(detection.waiting.site)}
        for keys, of_source in zip(by_source, detection.waiting.by_source, strict=True):
            keys["hours_to_detect"] = asdict(of_source)
    return {
        "detection": min(1.0, detection.share),
        **hours,
        "smallest_leak": detection.smallest_leak,
        "sources": by_source,
        "by_wind": by_wind,
        "failures": failure_records(sources, names, detection),
    }


def weather_record(scene: Scene) -> dict[str, Any]:
    """The JSON key that describes the weather in which the detections hold."""
    assert scene.weather
    facts = {
        "mean_speed": scene.weather.mean_speed,
        "calm": scene.weather.calm,
        "variable": scene.weather.variable,
        "stability": leaks_of(scene).stability,
    }
    return {"weather": facts}


def headline(scene: Scene, sensors: int, detection: Detection, in_tenths: bool = False) -> str:
    """The detection in a clause, as in "4 sensors catch a 1 kg/h leak 77% of the time"."""
    verb = "catches" if sensors == 1 else "catch"
    subject = f"{counted(sensors, 'sensor')} {verb}"
    rate = f"{plain_number(leaks_of(scene).rate, 3)} kg/h"
    share = precise_percent(detection.share) if in_tenths else percent(detection.share)
    if detection.within:
        return f"{subject} {share} of {rate} leaks{in_time(detection)}"
    return f"{subject} a {rate} leak {share} of the time"


def source_table(
    scene: Scene, detection: Detection, most: int | None
) -> tuple[list[str], list[list[str]]]:
    """The header and at most so many rows of a table of the sources, the least watched first."""
    sources = leaks_of(scene).sources
    frame = scene.site.frame
    shares = detection.by_source
    rows = []
    for k in np.argsort(shares, kind="stable")[:most].tolist():
        place = frame.format(sources.stated[k, :2])
        row = {"source": sources.names[k], **dict(zip(frame.columns, place, strict=True))}
        row[f"caught{in_time(detection)}"] = percent(shares[k])
        if detection.waiting:
            row |= hours_cells(detection.waiting.by_source[k])
        rows.append(row)
    return list(rows[0]), [list(row.values()) for row in rows]


def blind_spots(scene: Scene, detection: Detection) -> list[str]:
    """Sentences on the sources, the winds and the rates that the design misses."""
    sources = leaks_of(scene).sources
    return [
        *_worst_sources(scene, detection.by_source),
        *_worst_winds(sources.weights, detection),
        _smallest_leak(detection),
    ]


def _smallest_leak(detection: Detection) -> str:
    """Return a sentence on the smallest leak whose detection is 90%."""
    caught = "caught 90% of the time"
    if detection.within:
        caught = f"caught{in_time(detection)} in 90% of cases"
    if detection.smallest_leak is None:
        return f"No leak is {caught}, not even one 1,000 times as large."
    return f"The smallest leak that is {caught} is {plain_number(detection.smallest_leak, 2)} kg/h."


def _worst_sources(scene: Scene, shares: np.ndarray) -> list[str]:
    """Return a sentence on up to five blind spots, or else on the least watched of several sources.

    `shares` has the share of each source's leaks that is caught.
    """
    blind = [k for k in np.argsort(shares, kind="stable").tolist() if shares[k] < _BLIND]
    if blind:
        listed = ", ".join(f"{source_label(scene, k)} ({percent(shares[k])})" for k in blind[:5])
        if len(blind) > 5:
            listed += f" and {len(blind) - 5} more"
        return [f"Blind spots, where a leak is more often missed than caught: {listed}."]
    if percent(shares.min()) == percent(shares.max()):
        return []
    least_watched = source_label(scene, int(shares.argmin()))
    return [f"The least watched source is {least_watched}, with {percent(shares.min())}."]


def _worst_winds(source_weights: np.ndarray, detection: Detection) -> list[str]:
    """Return a sentence on up to three directions in which the least is caught.

    There is none if the wind has only one direction, or if all directions do equally well.
    """
    _, shares = detection.by_wind(source_weights)
    directions = sector_directions(detection)
    worst = [
        k
        for k in np.argsort(shares, kind="stable").tolist()
        if shares[k] < detection.share and percent(shares[k]) != percent(detection.share)
    ]
    if not worst:
        return []
    listed = ", ".join(f"{directions[k]:g}° ({percent(shares[k])} caught)" for k in worst[:3])
    equals = sum(percent(shares[k]) == percent(shares[worst[0]]) for k in worst[3:])
    if equals:
        listed += f" and {equals} more as bad"
    winds = "winds for a leak to start in" if detection.within else "winds"
    return [f"The worst {winds} come from {listed}."]


def details(scene: Scene, detection: Detection) -> list[str]:
    """The table of sources and the blind spots, as lines for the terminal."""
    lines = [text_table(*source_table(scene, detection, _LISTED), left=[0])]
    unlisted = len(leaks_of(scene).sources.names) - _LISTED
    if unlisted > 0:
        lines.append(f"shares.csv has the other {unlisted:,}.")
    return [*lines, "", *map(printable, blind_spots(scene, detection))]


def write_shares(folder: Path, scene: Scene, detections: dict[str, Detection]) -> None:
    """Write shares.csv: a row for each source, and a column for each of these detections."""
    sources = leaks_of(scene).sources
    shares = [detection.by_source for detection in detections.values()]
    numbers = np.column_stack([sources.stated, sources.weights, *shares]).tolist()
    header = ["name", *scene.site.frame.columns, "z", "weight", *detections]
    rows = ([name, *row] for name, row in zip(sources.names, numbers, strict=True))
    write_csv(folder / "shares.csv", header, rows)
