"""Carry the user's own wind field over to the mesh, and see whether it can be trusted."""

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree

from app.errors import InputError, Warn
from app.puff.boundary import open_sides
from app.site.air import GivenWind
from app.site.site import Site
from mesh.shapes import Shape
from mesh.triangles import SIDES, Mesh, cross

_LEAK = 0.1  # of the flow across the site


def interpolated(site: Site, air: GivenWind, warn: Warn) -> np.ndarray:
    """Linear between the points. Up to about one spacing beyond them, the nearest serves."""
    field, nodes, tree = air.field, site.mesh.nodes, KDTree(air.field.points)
    velocity = LinearNDInterpolator(field.points, field.vectors)(nodes)
    beyond = np.isnan(velocity[:, 0])
    distance, nearest = tree.query(nodes[beyond])
    spacing = tree.query(field.points[nearest], k=[3])[0][:, 0]
    if (bare := distance > 1.5 * spacing).any():
        x, y = site.frame.format(site.frame.to_user(nodes[beyond][bare][:1])[0])
        raise InputError(
            f"{field.path} does not cover the site: {bare.sum():,} of {len(nodes):,} nodes lie "
            f"beyond it, the first at ({x}, {y}); check its coordinates, or make the site smaller"
        )
    velocity[beyond] = field.vectors[nearest]
    through_walls, vanishing = _leaks(site.mesh, air.edge, velocity)
    if max(through_walls, vanishing) > _LEAK:
        warn(
            f"{field.path}: {through_walls:.0%} of the flow across the site goes into walls, and "
            f"{vanishing:.0%} appears or vanishes in open air, so the amount of contaminant is "
            "not conserved; check the field's coordinates and resolution"
        )
    return np.asarray(velocity)


def _leaks(mesh: Mesh, edge: Shape, velocity: np.ndarray) -> tuple[float, float]:
    """The fluxes into walls and out of cells, over that of the mean speed across the site."""
    means = (velocity[mesh.edges].sum(axis=1) + 4 * velocity[len(mesh.points) :]) / 6  # Simpson
    lengths = np.hypot(*np.diff(mesh.boundary_ends, axis=1)[:, 0].T)
    outward = lengths * (means[mesh.boundary] * mesh.boundary_normals).sum(axis=1)
    sides = np.diff(mesh.points[mesh.cells[:, SIDES]], axis=2)[:, :, 0] * [[1], [-1], [1]]
    net = cross(means[mesh.cell_edges], sides).sum(axis=1) * np.sign(mesh.signed_areas)
    # Interpolation leaves sources and sinks side by side, which cancel within a patch.
    centres = mesh.centres - mesh.points.min(axis=0)
    patches = np.bincount((centres / mesh.extent * 8).astype(int) @ [8, 1], net)
    area = mesh.areas.sum()
    flow = mesh.node_areas @ np.hypot(*velocity.T) / area**0.5 or 1
    walls = np.maximum(outward, 0)[~open_sides(mesh, edge)].sum()
    return float(walls / flow), float(np.abs(patches).sum() / 2 / flow)
