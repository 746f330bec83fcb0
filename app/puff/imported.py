"""Carry the user's own wind and diffusivity over to the mesh, and see if they can be trusted."""

import basix
import numpy as np

from app.errors import InputError, Warn
from app.inputs.fields import Field
from app.inputs.held import Formula
from app.puff.boundary import open_sides
from app.site.air import GivenWind
from app.site.site import Site
from mesh import elements
from mesh.locate import Locator
from mesh.simplices import Mesh, spelt

_LEAK = 0.1  # of the flow across the site
_LEAK_OF_ENCLOSURE = 0.02  # into its walls


def interpolated(site: Site, air: GivenWind, warn: Warn) -> np.ndarray:
    """The wind at the mesh's nodes."""
    mesh, source = site.mesh, air.source
    if isinstance(source, Formula):
        name, velocity = str(source), source.sample(mesh.nodes, mesh.dimension)
    else:
        # A flat --wind-field goes by its points alone, whatever its cells.
        by_cells = source.mesh and (not air.edge or mesh.dimension == 3)
        name, velocity = (
            str(source.path),
            (_in_cells if by_cells else _between_points)(source, mesh.nodes),
        )
    if (bare := np.isnan(velocity).any(axis=1)).any():
        first = ", ".join(site.frame.format(site.frame.to_user(mesh.nodes[bare][:1])[0]))
        raise InputError(
            f"{name} does not cover the site: {bare.sum():,} of {len(bare):,} nodes lie beyond it "
            f"or have no value, the first at ({first}); check its coordinates, or make the site "
            "smaller"
        )
    walls = ~open_sides(mesh, air.edge) if air.edge else np.ones(len(mesh.boundary.cells), bool)
    into_walls, vanishing = _leaks(mesh, walls, velocity)
    if vanishing > _LEAK or into_walls > (_LEAK if air.edge else _LEAK_OF_ENCLOSURE):
        hint = "" if air.edge else ". The whole boundary is a wall; for open air, use --wind-field"
        warn(
            f"{name}: {into_walls:.0%} of the flow across the site goes into walls, and "
            f"{vanishing:.0%} appears or vanishes in open air, so the amount of contaminant is "
            f"not conserved; check the field's coordinates and resolution{hint}"
        )
    return velocity


def diffusivity(mesh: Mesh, kappa: Formula) -> np.ndarray:
    """κ at each cell's nodes: its projection on the cell's quadratics.

    It is sampled inside the cells, so a jump stays sharp, and the diffusion term is as if
    integrated with those samples, whose weights are positive.
    """
    cell = basix.CellType.triangle if mesh.dimension == 2 else basix.CellType.tetrahedron
    places, weights = basix.make_quadrature(cell, 4)
    b = np.column_stack([1 - places.sum(axis=1), places])
    points = (b @ mesh.points[mesh.cells]).reshape(-1, mesh.dimension)
    if (wrong := ~((values := kappa.sample(points, 1)[:, 0]) > 0)).any():
        raise InputError(
            f"kappa must be positive all over the mesh, but is {values[wrong][0]:g} at "
            f"{spelt(points[wrong][0].round(6))}"
        )
    moments = values.reshape(-1, len(b)) * weights / weights.sum() @ elements.values(b)
    return np.linalg.solve(elements.mass(mesh.dimension), moments.T).T


def _in_cells(field: Field, nodes: np.ndarray) -> np.ndarray:
    """By the file's own elements. Up to half a cell beyond them, the nearest wall serves."""
    assert field.mesh
    found = Locator(field.mesh).locate(nodes)
    velocity = np.einsum(
        "pk,pkd->pd", found.weights, field.nodal[field.mesh.cell_nodes[found.cells]]
    )
    size = np.ptp(field.mesh.points[field.mesh.cells[found.cells]], axis=1).max(axis=1)
    return np.where((found.distance > size / 2)[:, None], np.nan, velocity)


def _between_points(field: Field, nodes: np.ndarray) -> np.ndarray:
    """Linear between the points. Up to about one spacing beyond them, the nearest serves."""
    from scipy.interpolate import LinearNDInterpolator  # takes 0.3 s to import
    from scipy.spatial import KDTree

    tree = KDTree(field.points)
    distance, nearest = tree.query(nodes)
    spacing = tree.query(field.points[nearest], k=[nodes.shape[1] + 1])[0][:, 0]
    velocity = np.where((distance > 1.5 * spacing)[:, None], np.nan, field.vectors[nearest])
    if (apart := np.flatnonzero(distance > 1e-9 * spacing)).size:
        linear = LinearNDInterpolator(field.points, field.vectors)(nodes[apart])
        velocity[apart] = np.where(np.isnan(linear), velocity[apart], linear)
    return velocity


def _leaks(mesh: Mesh, walls: np.ndarray, velocity: np.ndarray) -> tuple[float, float]:
    """The fluxes into `walls` and out of cells, over that of the mean speed across the site."""
    d, boundary = mesh.dimension, mesh.boundary
    means = elements.means(d - 1) @ velocity[boundary.nodes]
    outward = boundary.sizes * (means * boundary.normals).sum(axis=1)
    # The divergence is linear in a cell, so its mean is its value at the centre.
    centres = np.full((len(mesh.cells), d + 1), 1 / (d + 1))
    slopes = elements.derivatives(centres, elements.gradients(mesh.points[mesh.cells]))
    net = mesh.volumes * np.einsum("dck,ckd->c", slopes, velocity[mesh.cell_nodes])
    # Interpolation leaves sources and sinks side by side, which cancel within a patch.
    side = round(64 ** (1 / d))
    patch = ((mesh.centres - mesh.points.min(axis=0)) / mesh.extent * side).astype(int)
    patches = np.bincount(patch @ side ** np.arange(d), net)
    flow = mesh.average(np.linalg.norm(velocity, axis=1)) * mesh.volumes.sum() ** (1 - 1 / d) or 1
    return float(np.maximum(outward, 0)[walls].sum() / flow), float(
        np.abs(patches).sum() / 2 / flow
    )
