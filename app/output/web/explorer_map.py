"""What the explorer's map shows: the site and the candidates, as plain data with their texts.

Each mark has a short `label` that is written on the map. Points are in local coordinates.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from app.models.scene import Scene
from app.output.formats.beam_ends import stated_ends
from app.output.formats.terminal import printable
from app.site.built import BuiltSite
from app.site.site import Site
from app.studies.results.placement import PlacedDesign
from app.values.beams import is_beam, midpoints, path_lengths, paths_of, points_and_ends
from app.wording import percent, plain_number
from mesh.frames import Frame
from mesh.shapes import Shape, shapely
from oed.design import Design

if TYPE_CHECKING:
    from app.site.sources import Sources

Mark = dict[str, Any]
_MAX_LABEL = 20  # characters of a name on the map


def site_marks(result: PlacedDesign, candidates: Design) -> dict[str, Any]:
    """Return a view that holds the `candidates`, the shapes in drawing order, and the sources."""
    scene = result.scene.showing(points_and_ends(candidates))
    site = scene.site
    view = site.view((0, 1))
    sources = scene.leaks.sources if scene.leaks else None
    zones = [
        ("area", sources.area if sources else None, "The area of the sources"),
        ("region", result.region, "The region of interest"),
        ("forbidden", result.forbidden, "A forbidden zone, where no sensor may stand"),
    ]
    shapes: list[Mark] = [
        {"kind": kind, "rings": _rings_of(zone), "text": text}
        for kind, zone, text in zones
        if zone is not None
    ]
    if isinstance(site, BuiltSite):
        shapes += _buildings_with_heights(site, view)
    else:
        shapes += _flat_outlines(site)
    # About six digits of the view's width are enough for a drawing.
    decimals = 5 - int(np.log10(np.ptp(view, axis=0).max()))
    for shape in shapes:
        shape["rings"] = [ring.round(decimals).tolist() for ring in shape["rings"]]
    return {
        "view": view.ravel().tolist(),
        "unit": site.unit,
        "shapes": shapes,
        "sources": _source_marks(sources, site.frame) if sources else [],
        "sourceSpacing": sources.spacing if sources else 0,  # 0 unless they fill an area
    }


def candidate_marks(scene: Scene, candidates: Design, installed: int) -> list[Mark]:
    """Return a mark for each candidate, of which the first `installed` are already in place.

    `where` gives its place in the user's coordinates, and `facts` tell it from others there.
    """
    frame = scene.site.frame
    paths = paths_of(candidates)
    beams = is_beam(candidates)
    far_ends = stated_ends(frame, paths[:, 1]) if beams.any() else paths[:, 1]
    facts = _facts(scene, candidates, installed)
    marks = []
    for k, point in enumerate(midpoints(candidates)):
        cost = candidates.cost[k]
        mark = {
            "name": printable(candidates.names[k]),
            "label": _label(candidates.names[k], paths[k, :, 2:].ravel()),
            "where": f"at {_position(frame, candidates.stated[k])}",
            "facts": facts[k],
            "point": point.tolist(),
            "cost": float(cost) if np.isfinite(cost) else None,
            "isInstalled": k < installed,
        }
        if beams[k]:
            start = _position(frame, candidates.stated[k])
            mark["where"] = f"from {start} to {_position(frame, far_ends[k])}"
            mark["beam"] = paths[k].tolist()
        marks.append(mark)
    return marks


def _facts(scene: Scene, candidates: Design, installed: int) -> list[list[str]]:
    """Return phrases for each candidate's length, height, threshold, noise and cost, if any."""
    paths = paths_of(candidates)
    lengths = path_lengths(candidates)
    states_noise = (candidates.noise != scene.noise).any()
    noise_unit = " ppm" if scene.leaks else ""
    facts = []
    for k in range(len(candidates)):
        phrases = []
        if lengths[k]:
            phrases.append(f"a beam of {plain_number(lengths[k], 3)} m")
        if scene.leaks:
            phrases.append(f"{_metres(paths[k, :, 2])} high")
        if candidates.thresholds is not None:
            phrases.append(f"threshold {plain_number(candidates.thresholds[k], 3)} ppm")
        if states_noise:
            phrases.append(f"noise {plain_number(candidates.noise[k], 3)}{noise_unit}")
        if k >= installed and np.isfinite(candidates.cost[k]):
            phrases.append(f"cost {plain_number(candidates.cost[k], 12)}")
        facts.append(phrases)
    return facts


def _source_marks(sources: "Sources", frame: Frame) -> list[Mark]:
    """Return a mark for each source, with a `text` on its place and its likelihood."""
    return [
        {
            "point": point[:2].tolist(),
            "label": _label(name, point[2:]),
            "text": f"Source {printable(name)}: at {_position(frame, stated)}, "
            f"{_metres(point[2:])} high, {percent(weight)} of the leaks",
        }
        for name, point, stated, weight in zip(
            sources.names, sources.points, sources.stated, sources.weights, strict=True
        )
    ]


def _buildings_with_heights(site: BuiltSite, view: np.ndarray) -> list[Mark]:
    """Return a mark for each footprint in the view, with the tallest last, so that it is on top."""
    window = shapely.box(*view.ravel())
    marks = []
    for k in np.argsort(site.heights, kind="stable"):
        visible = site.footprints[k].intersection(window)
        if not visible.area:
            continue
        height = _metres([site.heights[k]])
        left, _, right, _ = visible.bounds
        mark = {
            "kind": "building",
            "rings": _rings_of(site.footprints[k]),
            "point": list(visible.point_on_surface().coords[0]),
            "width": right - left,
            "label": height,
            "text": f"A building, {height} high",
        }
        marks.append(mark)
    return marks


def _flat_outlines(site: Site) -> list[Mark]:
    """Return marks for the edge of a site in two dimensions, and for its buildings."""
    outlines = site.outlines()
    marks: list[Mark] = []
    if outlines.edge is not None:
        marks.append({"kind": "edge", "rings": [outlines.edge]})
    if outlines.buildings:
        rings = [*outlines.buildings, *outlines.courtyards]
        text = "A building, which has no height in this flat model"
        marks.append({"kind": "building", "rings": rings, "text": text})
    return marks


def _rings_of(area: Shape) -> list[np.ndarray]:
    """Return the outer rings and the holes of all the polygons of an area."""
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(area))]


def _label(name: str, heights: np.ndarray) -> str:
    """Return a name that is short enough for the map, with its heights if it has any."""
    label = printable(name)
    if len(label) > _MAX_LABEL:  # names often differ only at their ends
        label = f"{label[: _MAX_LABEL - 7]}…{label[-6:]}"
    return f"{label}, {_metres(heights)}" if len(heights) else label


def _metres(heights: Iterable[float]) -> str:
    """Return "2 m", or "2 to 6 m" for a beam whose ends differ."""
    numbers = dict.fromkeys(plain_number(height, 3) for height in heights)
    return f"{' to '.join(numbers)} m"


def _position(frame: Frame, stated: np.ndarray) -> str:
    """Return a place on the plan, in the user's coordinates."""
    return f"({', '.join(frame.format(stated[:2]))})"
