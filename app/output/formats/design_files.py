"""A design as files that `eval` reads back."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from app.models.scene import Scene
from app.output.folder import write_text
from app.output.formats.beam_ends import end_columns, end_keys
from app.output.formats.spreadsheets import Rows, write_csv
from app.readers.gis.geojson import FORMAT
from app.readers.tables.headings import header_word
from mesh.frames import DEGREES
from oed.design import Design


def design_columns(
    scene: Scene, design: Design, settings: Mapping[str, object]
) -> tuple[list[str], Rows]:
    """The header and the rows of design.csv.

    The noise is written only if it differs from the setting, so that `--noise` still applies.
    So are the thresholds, but also beside the noise, from which they would else be derived.
    `settings` are those of the run.
    """
    coordinates = *scene.site.frame.columns[:2], "z"
    columns: dict[str, Any] = {"name": design.names}
    columns |= dict(zip(coordinates, design.stated.T, strict=False))
    columns |= end_columns(scene.site.frame, design.ends)
    if (design.noise != scene.noise).any():
        columns["noise"] = design.noise
    if design.thresholds is not None and (
        "noise" in columns or (design.thresholds != settings.get("threshold")).any()
    ):
        columns["threshold"] = design.thresholds
    if np.isfinite(design.cost).all():
        columns["cost"] = design.cost
    extras = times_and_weights(design)
    columns |= extras
    for usual, setting in (("time", "schedule"), ("weight", "weights")):
        heading = settings.get(setting)  # so that the same flag reads this file back
        if usual in extras and isinstance(heading, str) and not heading.startswith("<"):
            columns.setdefault(heading if header_word(heading) != usual else usual, extras[usual])
    return list(columns), zip(*columns.values(), strict=True)


def times_and_weights(design: Design) -> dict[str, np.ndarray]:
    """The design's "time" and "weight" for each row, as far as it has them."""
    columns = {"time": design.times, "weight": design.weights}
    return {name: values for name, values in columns.items() if values is not None}


def write_design(
    folder: Path, scene: Scene, design: Design, settings: Mapping[str, object]
) -> None:
    """Write design.csv, and design.geojson for a site that was given by its footprints."""
    write_csv(folder / "design.csv", *design_columns(scene, design, settings))
    if scene.site.has_footprints:
        write_text(
            folder / "design.geojson",
            json.dumps(_geojson(scene, design, settings), indent=1) + "\n",
        )


def _geojson(scene: Scene, design: Design, settings: Mapping[str, object]) -> dict[str, Any]:
    """The sensors as points and lines. On a map they are in WGS 84, as RFC 7946 requires."""
    frame = scene.site.frame
    points = design.stated[:, :2]
    far_axes = [f"{axis}2" for axis in frame.columns]
    if frame.crs not in (None, DEGREES):
        frame = replace(frame, crs=DEGREES)
        points = frame.to_user(design.points[:, :2]).round(13)
    header, rows = design_columns(scene, design, settings)
    features = []
    for k, (name, _, _, *others) in enumerate(rows):
        cells = zip(header[3:], others, strict=True)
        properties = {key: cell for key, cell in cells if key not in far_axes and cell != ""}
        geometry = {"type": "Point", "coordinates": points[k].tolist()}
        end = end_keys(frame, design.ends, k)
        if end:
            line = [points[k].tolist(), [end["x2"], end["y2"]]]
            geometry = {"type": "LineString", "coordinates": line}
        features.append(
            {"type": "Feature", "properties": {"name": name, **properties}, "geometry": geometry}
        )
    return {"type": "FeatureCollection", "format": FORMAT, "features": features}
