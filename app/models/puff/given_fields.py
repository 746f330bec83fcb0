"""Carry the user's own wind and diffusivity over to the mesh, and see if they can be trusted."""

import basix
import numpy as np

from app.errors import InputError, Warn
from app.models.puff.air import GivenWind
from app.models.puff.boundary import open_sides
from app.models.puff.site import PuffSite
from app.readers.wind_field import WindField
from app.values.in_memory import Formula
from mesh import elements
from mesh.locate import Locator
from mesh.simplices import Mesh, spelt

_LEAK = 0.1  # of the flow across the site
_LEAK_OF_ENCLOSURE = 0.02  # into its walls
_INSET = 1e-7  # of the way from a node to its cell's centre, where a one-sided limit is taken
_JUMP = 100 * _INSET  # of the greatest speed: more than a smooth wind changes over that way


def interpolated(
    site: PuffSite, air: GivenWind, warn: Warn, by_cell: np.ndarray | None = None
) -> np.ndarray:
    """The wind at the mesh's nodes. If it is given `by_cell`, a node has the mean of its cells."""
    mesh, source = site.mesh, air.source
    if by_cell is not None:
        name, velocity = str(source), _mean_at_nodes(mesh, by_cell)
    elif isinstance(source, Formula):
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


def discontinuous_velocity(site: PuffSite) -> np.ndarray | None:
    """The user's wind at each cell's nodes, if it jumps between cells. None for any other wind.

    It is the projection on each cell's quadratics, with the shape (cells, nodes, dimension).
    """
    mesh = site.mesh
    if not isinstance(site.air, GivenWind) or not isinstance(site.air.source, Formula):
        return None
    velocity = site.air.source
    if velocity.continuous or (velocity.continuous is None and not _jumps(mesh, velocity)):
        return None
    samples = velocity.sample(_inner_points(mesh), mesh.dimension)
    return np.stack([_projected(mesh, component) for component in samples.T], axis=2)


def diffusivity(mesh: Mesh, kappa: Formula) -> np.ndarray:
    """κ at each cell's nodes: its projection on the cell's quadratics.

    It is sampled inside the cells, so a jump stays sharp, and the diffusion term is as if
    integrated with those samples, whose weights are positive.
    """
    points = _inner_points(mesh)
    values = kappa.sample(points, 1)[:, 0]
    wrong = ~(values > 0)
    if wrong.any():
        raise InputError(
            f"kappa must be positive all over the mesh, but is {values[wrong][0]:g} at "
            f"{spelt(points[wrong][0].round(6))}"
        )
    return _projected(mesh, values)


def _quadrature(dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Barycentric points well inside a cell, and positive weights that add up to 1.

    The rules are Xiao and Gimbutas's (2010), and are exact for products of quadratics. Basix's
    default for tetrahedra has points on the edges, and their own of degree 4 has one near a face.
    """
    cell = basix.CellType.triangle if dimension == 2 else basix.CellType.tetrahedron
    degree = 4 if dimension == 2 else 5
    places, weights = basix.make_quadrature(cell, degree, basix.QuadratureType.xiao_gimbutas)
    return np.column_stack([1 - np.sum(places, axis=1), places]), weights / np.sum(weights)


def _inner_points(mesh: Mesh) -> np.ndarray:
    barycentric, _ = _quadrature(mesh.dimension)
    return (barycentric @ mesh.points[mesh.cells]).reshape(-1, mesh.dimension)


def _projected(mesh: Mesh, samples: np.ndarray) -> np.ndarray:
    """From a scalar's values at `_inner_points` to those of its projection at each cell's nodes."""
    barycentric, weights = _quadrature(mesh.dimension)
    moments = samples.reshape(-1, len(weights)) * weights @ elements.values(barycentric)
    return np.linalg.solve(elements.mass(mesh.dimension), moments.T).T


def _jumps(mesh: Mesh, velocity: Formula) -> bool:
    """Whether the limit from inside any cell differs from the value at one of its nodes."""
    at_nodes = velocity.sample(mesh.nodes, mesh.dimension)[mesh.cell_nodes]
    nodes = mesh.nodes[mesh.cell_nodes]
    inside = nodes + _INSET * (mesh.centres[:, None] - nodes)
    limits = velocity.sample(inside.reshape(-1, mesh.dimension), mesh.dimension)
    change = np.abs(limits.reshape(at_nodes.shape) - at_nodes).max()
    return bool(change > _JUMP * np.abs(at_nodes).max())


def _mean_at_nodes(mesh: Mesh, by_cell: np.ndarray) -> np.ndarray:
    sums = np.zeros_like(mesh.nodes)
    np.add.at(sums, mesh.cell_nodes, by_cell)
    return sums / np.bincount(mesh.cell_nodes.ravel())[:, None]


def _in_cells(field: WindField, nodes: np.ndarray) -> np.ndarray:
    """By the file's own elements. Up to half a cell beyond them, the nearest wall serves."""
    assert field.mesh
    found = Locator(field.mesh).locate(nodes)
    velocity = np.einsum(
        "pk,pkd->pd", found.weights, field.nodal[field.mesh.cell_nodes[found.cells]]
    )
    size = np.ptp(field.mesh.points[field.mesh.cells[found.cells]], axis=1).max(axis=1)
    return np.where((found.distance > size / 2)[:, None], np.nan, velocity)


def _between_points(field: WindField, nodes: np.ndarray) -> np.ndarray:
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
