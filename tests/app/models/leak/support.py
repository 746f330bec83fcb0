"""Small sites, and files of footprints."""

import json

import numpy as np
import shapely

from app.models.leak.dispersion.interpolation import interpolation_matrix
from app.models.leak.dispersion.transport import solve_plume, transport_in_wind
from app.models.leak.flow.turbulent_wind import solve_wind
from app.runtime.cache import Cache
from app.site.built import BuiltSite
from mesh.frames import Frame

SIX_BLOCKS = [shapely.box(x, y, x + 40, y + 40) for y in (0, 55) for x in (0, 55, 110)]


def make_site(footprints, heights, margin=20, roughness=0.1, ground=0.03):
    """A site whose core reaches `margin` metres beyond the footprints and the origin."""
    hull = shapely.union_all([*footprints, shapely.Point(0, 0)]).convex_hull
    shapes, heights = np.array(footprints, object), np.array(heights, float)
    return BuiltSite(shapes, heights, hull.buffer(margin), Frame(), roughness, ground)


def fresh_wind(site, direction, cell):
    """Solve a wind without the cache."""
    return solve_wind(site, direction, cell, Cache("airflow", False))


def concentrations(site, direction, cell, source, points):
    """The grid's neutral plume at the points, for 1 m³/s and u* = 1 m/s."""
    wind = fresh_wind(site, direction, cell)
    weights = interpolation_matrix(wind.grid, wind.air, np.vstack([source, points]))
    transport = transport_in_wind(wind)
    plume = solve_plume(transport, wind.grid, weights[[0]].toarray(), 1e-7)
    return (weights @ plume.ravel())[1:]


def geojson(footprints, properties):
    """`properties` are heights or dictionaries."""
    features = [
        {
            "type": "Feature",
            "properties": stated if isinstance(stated, dict) else {"height": stated},
            "geometry": shapely.geometry.mapping(shape),
        }
        for shape, stated in zip(footprints, properties, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def briggs(stability, x, speed, height=2.0):
    """Briggs's rural plume on its axis, in s/m³, with the source and the probe at one height."""
    across = {"A": 0.22, "B": 0.16, "C": 0.11, "D": 0.08, "E": 0.06, "F": 0.04}[stability]
    across = across * x / (1 + 1e-4 * x) ** 0.5
    return briggs_crosswind_integral(stability, x, speed, height) / (np.sqrt(2 * np.pi) * across)


def briggs_crosswind_integral(stability, x, speed, height=2.0):
    """Briggs's rural plume summed across the wind, in s/m², at the height of the source."""
    up = {
        "A": 0.2 * x,
        "B": 0.12 * x,
        "C": 0.08 * x / (1 + 2e-4 * x) ** 0.5,
        "D": 0.06 * x / (1 + 1.5e-3 * x) ** 0.5,
        "E": 0.03 * x / (1 + 3e-4 * x),
        "F": 0.016 * x / (1 + 3e-4 * x),
    }[stability]
    return (1 + np.exp(-2 * (height / up) ** 2)) / (np.sqrt(2 * np.pi) * up * speed)
