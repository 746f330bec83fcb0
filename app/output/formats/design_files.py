"""A design as files that `eval` reads back."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from app.models.scene import Scene
from app.output.folder import write_text
from app.output.formats.spreadsheets import Rows, write_csv
from app.readers.gis.geojson import FORMAT
from mesh.frames import DEGREES
from oed.design import Design


def design_columns(scene: Scene, design: Design) -> tuple[list[str], Rows]:
    """The header and the rows of design.csv.

    The noise is written only if it differs from the setting, so that `--noise` still applies.
    """
    coordinates = *scene.site.frame.columns[:2], "z"
    columns: dict[str, Any] = {"name": design.names}
    columns |= dict(zip(coordinates, design.stated.T, strict=False))
    if (design.noise != scene.noise).any():
        columns["noise"] = design.noise
    if np.isfinite(design.cost).all():
        columns["cost"] = design.cost
    return list(columns), zip(*columns.values(), strict=True)


def write_design(folder: Path, scene: Scene, design: Design) -> None:
    """Write design.csv, and design.geojson for a site that was given by its footprints."""
    write_csv(folder / "design.csv", *design_columns(scene, design))
    if scene.site.has_footprints:
        write_text(folder / "design.geojson", json.dumps(_geojson(scene, design), indent=1) + "\n")


def _geojson(scene: Scene, design: Design) -> dict[str, Any]:
    """The sensors as points. On a map they are in WGS 84, as RFC 7946 requires."""
    frame = scene.site.frame
    points = design.stated[:, :2]
    if frame.crs not in (None, DEGREES):
        points = replace(frame, crs=DEGREES).to_user(design.points[:, :2]).round(13)
    header, rows = design_columns(scene, design)
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, **dict(zip(header[3:], others, strict=True))},
            "geometry": {"type": "Point", "coordinates": point},
        }
        for (name, _, _, *others), point in zip(rows, points.tolist(), strict=True)
    ]
    return {"type": "FeatureCollection", "format": FORMAT, "features": features}
