"""Carry the user's own wind and diffusivity over to the mesh, and see if they can be trusted."""

import basix
import numpy as np

from app.errors import InputError, Warn
from app.models.puff.setup.air import GivenWind
from app.models.puff.setup.puff_site import PuffSite
from app.models.puff.wind.boundary import open_sides
from app.readers.cfd.wind_field import WindField
from app.values.in_memory import Formula
from mesh import elements
from mesh.locate import Locator
from mesh.simplices import Mesh, format_point

_MAX_LOST_FLOW = 0.1  # of the flow across the site
_MAX_LOST_FLOW_ENCLOSED = 0.02  # into its walls
_PATCHES = 64  # parts of the site, in each of which the divergence is summed
_INSET = 1e-7  # of the way from a node to its cell's centre, where a one-sided limit is taken
_JUMP = 100 * _INSET  # of the greatest speed: more than a smooth wind changes over that way


def interpolate_wind(
    site: PuffSite, air: GivenWind, k: int, warn: Warn, by_cell: np.ndarray | None = None
) -> np.ndarray:
    """Return the user's k-th wind at the mesh's nodes, and warn if it does not conserve mass.

    If it is given `by_cell`, at each cell's nodes, a node gets the mean of its cells. Raises
    `InputError` if the wind does not cover the site.
    """
    mesh = site.mesh
    source = air.sources[k]
    if by_cell is not None:
        name = str(source)
        velocity = _mean_at_nodes(mesh, by_cell)
    elif isinstance(source, Formula):
        name = str(source)
        velocity = source.sample(mesh.nodes, mesh.dimension)
    elif source.mesh and (not air.edge or mesh.dimension == 3):
        name = str(source.path)
        velocity = _interpolate_in_cells(source, mesh.nodes)
    else:  # a flat --wind-field goes by its points alone, whatever its cells
        name = str(source.path)
        velocity = _interpolate_between_points(source, mesh.nodes)
    _check_coverage(site, velocity, name)
    _check_conservation(mesh, air, velocity, name, warn)
    return velocity


def _check_coverage(site: PuffSite, velocity: np.ndarray, name: str) -> None:
    """Refuse a wind that is NaN at any node."""
    missing = np.isnan(velocity).any(axis=1)
    if missing.any():
        first_node = site.frame.to_user(site.mesh.nodes[missing][:1])[0]
        first = ", ".join(site.frame.format(first_node))
        raise InputError(
            f"{name} does not cover the site: {missing.sum():,} of {len(missing):,} nodes lie "
            f"beyond it or have no value, the first at ({first}); check its coordinates, or make "
            "the site smaller"
        )


def _check_conservation(
    mesh: Mesh, air: GivenWind, velocity: np.ndarray, name: str, warn: Warn
) -> None:
    """Warn if much of the flow goes into walls, or appears or vanishes in open air."""
    if air.edge:
        walls = ~open_sides(mesh, air.edge)
        allowed_into_walls = _MAX_LOST_FLOW
    else:
        walls = np.ones(len(mesh.boundary.cells), bool)
        allowed_into_walls = _MAX_LOST_FLOW_ENCLOSED
    into_walls, vanishing = _lost_flow(mesh, walls, velocity)
    if vanishing > _MAX_LOST_FLOW or into_walls > allowed_into_walls:
        hint = "" if air.edge else ". The whole boundary is a wall; for open air, use --wind-field"
        warn(
            f"{name}: {into_walls:.0%} of the flow across the site goes into walls, and "
            f"{vanishing:.0%} appears or vanishes in open air, so the amount of contaminant is "
            f"not conserved; check the field's coordinates and resolution{hint}"
        )


def discontinuous_velocities(site: PuffSite) -> dict[int, np.ndarray]:
    """Return those of the user's winds that jump between cells, by their indices.

    Each is the projection on each cell's quadratics, with the shape (cells, nodes, dimension).
    """
    if not isinstance(site.air, GivenWind):
        return {}
    return {
        k: _project_velocity(site.mesh, source)
        for k, source in enumerate(site.air.sources)
        if isinstance(source, Formula) and _is_discontinuous(site.mesh, source)
    }


def _is_discontinuous(mesh: Mesh, velocity: Formula) -> bool:
    if velocity.continuous is None:
        return _has_jumps(mesh, velocity)
    return not velocity.continuous


def _project_velocity(mesh: Mesh, velocity: Formula) -> np.ndarray:
    """Project the user's velocity on each cell apart, by (cell, node of the cell, axis)."""
    samples = velocity.sample(_inner_points(mesh), mesh.dimension)
    return np.stack([_project_on_cells(mesh, component) for component in samples.T], axis=2)


def project_diffusivity(mesh: Mesh, kappa: Formula) -> np.ndarray:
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
            f"{format_point(points[wrong][0].round(6))}"
        )
    return _project_on_cells(mesh, values)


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
    """The quadrature points of all cells, with a row each, cell after cell."""
    barycentric, _ = _quadrature(mesh.dimension)
    return (barycentric @ mesh.points[mesh.cells]).reshape(-1, mesh.dimension)


def _project_on_cells(mesh: Mesh, samples: np.ndarray) -> np.ndarray:
    """From a scalar's values at `_inner_points` to those of its projection at each cell's nodes."""
    barycentric, weights = _quadrature(mesh.dimension)
    moments = samples.reshape(-1, len(weights)) * weights @ elements.values(barycentric)
    return np.linalg.solve(elements.mass(mesh.dimension), moments.T).T


def _has_jumps(mesh: Mesh, velocity: Formula) -> bool:
    """Whether the limit from inside any cell differs from the value at one of its nodes."""
    at_nodes = velocity.sample(mesh.nodes, mesh.dimension)[mesh.cell_nodes]
    nodes = mesh.nodes[mesh.cell_nodes]
    inside = nodes + _INSET * (mesh.centres[:, None] - nodes)
    limits = velocity.sample(inside.reshape(-1, mesh.dimension), mesh.dimension)
    change = np.abs(limits.reshape(at_nodes.shape) - at_nodes).max()
    return bool(change > _JUMP * np.abs(at_nodes).max())


def _mean_at_nodes(mesh: Mesh, by_cell: np.ndarray) -> np.ndarray:
    """Average vectors that are given at each cell's nodes over the cells that share a node."""
    sums = np.zeros_like(mesh.nodes)
    np.add.at(sums, mesh.cell_nodes, by_cell)
    return sums / np.bincount(mesh.cell_nodes.ravel())[:, None]


def _interpolate_in_cells(field: WindField, nodes: np.ndarray) -> np.ndarray:
    """Interpolate the field at `nodes` with the elements of its own mesh.

    Up to half a cell beyond that mesh the nearest wall serves. Further out the result is NaN.
    """
    assert field.mesh
    located = Locator(field.mesh).locate(nodes)
    cell_values = field.nodal[field.mesh.cell_nodes[located.cells]]
    velocity = np.einsum("pk,pkd->pd", located.weights, cell_values)
    corners = field.mesh.points[field.mesh.cells[located.cells]]
    cell_size = np.ptp(corners, axis=1).max(axis=1)
    return np.where((located.distance > cell_size / 2)[:, None], np.nan, velocity)


def _interpolate_between_points(field: WindField, nodes: np.ndarray) -> np.ndarray:
    """Interpolate the field at `nodes`, linearly between its points.

    Up to about one spacing beyond them the nearest serves. Further out the result is NaN.
    """
    from scipy.interpolate import LinearNDInterpolator  # takes 0.3 s to import
    from scipy.spatial import KDTree

    tree = KDTree(field.points)
    distance, nearest = tree.query(nodes)
    spacing = tree.query(field.points[nearest], k=[nodes.shape[1] + 1])[0][:, 0]
    velocity = np.where((distance > 1.5 * spacing)[:, None], np.nan, field.vectors[nearest])
    apart = np.flatnonzero(distance > 1e-9 * spacing)
    if apart.size:
        linear = LinearNDInterpolator(field.points, field.vectors)(nodes[apart])
        velocity[apart] = np.where(np.isnan(linear), velocity[apart], linear)
    return velocity


def _lost_flow(mesh: Mesh, walls: np.ndarray, velocity: np.ndarray) -> tuple[float, float]:
    """The fluxes into `walls` and out of cells, over that of the mean speed across the site."""
    d = mesh.dimension
    boundary = mesh.boundary
    means = elements.means(d - 1) @ velocity[boundary.nodes]
    outward = boundary.sizes * (means * boundary.normals).sum(axis=1)
    # The divergence is linear in a cell, so its mean is its value at the centre.
    centres = np.full((len(mesh.cells), d + 1), 1 / (d + 1))
    slopes = elements.derivatives(centres, elements.gradients(mesh.points[mesh.cells]))
    net = mesh.volumes * np.einsum("dck,ckd->c", slopes, velocity[mesh.cell_nodes])
    # Interpolation leaves sources and sinks side by side, which cancel within a patch.
    side = round(_PATCHES ** (1 / d))
    patch = ((mesh.centres - mesh.points.min(axis=0)) / mesh.extent * side).astype(int)
    patches = np.bincount(patch @ side ** np.arange(d), net)
    mean_speed = mesh.average(np.linalg.norm(velocity, axis=1))
    cross_section = mesh.volumes.sum() ** (1 - 1 / d)
    flow = mean_speed * cross_section or 1
    into_walls = np.maximum(outward, 0)[walls].sum() / flow
    vanishing = np.abs(patches).sum() / 2 / flow
    return float(into_walls), float(vanishing)
