"""A design as files that `eval` reads back."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from app.models.puff.loading import Scene
from app.output.formats.spreadsheets import Rows, write_csv
from app.readers.gis.geojson import FORMAT
from app.runtime.files import write_text
from app.studies.findings import Watched
from mesh.frames import DEGREES, Frame
from oed.design import Design


def frame_in(scene: Scene | Watched) -> Frame:
    return scene.town.frame if isinstance(scene, Watched) else scene.site.frame


def design_columns(scene: Scene | Watched, design: Design) -> tuple[list[str], Rows]:
    """Noise is written only where it differs from the setting, so that `--noise` still applies."""
    columns: dict[str, Any] = {"name": design.names}
    columns |= dict(zip((*frame_in(scene).columns[:2], "z"), design.stated.T, strict=False))
    if (design.noise != (scene.watch if isinstance(scene, Watched) else scene.physics).noise).any():
        columns["noise"] = design.noise
    if np.isfinite(design.cost).all():
        columns["cost"] = design.cost
    return list(columns), zip(*columns.values(), strict=True)


def write_design(folder: Path, scene: Scene | Watched, design: Design) -> None:
    """A site given by its footprints also gets GeoJSON: on a map in WGS 84, by RFC 7946."""
    write_csv(folder / "design.csv", *design_columns(scene, design))
    if isinstance(scene, Scene) and not scene.site.ground:
        return
    (header, rows), frame, points = design_columns(scene, design), frame_in(scene), design.stated
    if frame.crs not in (None, DEGREES):
        points = replace(frame, crs=DEGREES).to_user(design.points[:, :2]).round(13)
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, **dict(zip(header[3:], rest, strict=True))},
            "geometry": {"type": "Point", "coordinates": point[:2]},
        }
        for (name, _, _, *rest), point in zip(rows, points.tolist(), strict=True)
    ]
    document = {"type": "FeatureCollection", "format": FORMAT, "features": features}
    write_text(folder / "design.geojson", json.dumps(document, indent=1) + "\n")


def sensor_records(design: Design, kept: int, losses: list[float]) -> list[dict[str, Any]]:
    return [
        {"name": name, **dict(zip("xyz", point, strict=False)), "kept": k < kept}
        | {"loss_if_failed": losses[k]}
        for k, (name, point) in enumerate(zip(design.names, design.stated.tolist(), strict=True))
    ]
