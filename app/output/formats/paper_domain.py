"""The curves of the paper's map: the domain, the wind's streamlines and the sensors."""

import numpy as np

from app.models.scene import Scene
from app.output.plots.sections import Section
from app.output.plots.streamlines import streamlines
from app.paper.findings import Panel
from oed.design import Design

_WIND_SAMPLES = 120  # along each side, as in `maps.draw_wind`


def domain_panel(scene: Scene, design: Design) -> Panel:
    """Return the points and lines that the map of the application shows."""
    outlines = scene.site.outlines()
    lines = {"sensors": design.points}
    if outlines.edge is not None:
        lines["edge"] = outlines.edge
    for number, ring in enumerate([*outlines.buildings, *outlines.courtyards], 1):
        lines[f"building {number}"] = ring
    for number, line in enumerate(_streamlines(scene), 1):
        lines[f"streamline {number}"] = line
    curves = {name: (points[:, 0], points[:, 1]) for name, points in lines.items()}
    return Panel("domain", "x", "y", curves, log=False)


def _streamlines(scene: Scene) -> list[np.ndarray]:
    """Return the points of each streamline, in the wind's direction."""
    if scene.velocity is None:
        return []
    plan = Section(scene.site)
    low, high = plan.project(scene.site.meshed().focus)
    x = np.linspace(low[0], high[0], _WIND_SAMPLES)
    y = np.linspace(low[1], high[1], _WIND_SAMPLES)
    offsets, _ = streamlines(plan.sampler(x, y)(scene.velocity), high - low)
    stretches = np.ma.clump_unmasked(np.ma.masked_invalid(offsets[:, 0]))
    return [low + offsets[stretch] for stretch in stretches]
