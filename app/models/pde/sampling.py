"""The basis functions of a space and their derivatives at sensors, on the ranks that own them.

DOLFINx gives them at fixed points of a cell, for any element. Polynomial interpolation carries them
to the sensor. That is exact, but for derivatives and Piola maps on cells that are not affine, for
which the degree is raised.
"""

from dataclasses import dataclass

import basix
import numpy as np
import ufl

from app.runtime.libraries import fem
from app.solver.forms import compile_expression

_EXTRA_DEGREES = 5  # on cells that are not affine
_CHUNK = 2**24  # numbers that DOLFINx tabulates at once


@dataclass(frozen=True)
class CellPoints:
    """Points in cells that this rank owns."""

    cells: np.ndarray
    reference: np.ndarray  # their coordinates in the reference cell


def cell_dofs(space: fem.FunctionSpace, cells: np.ndarray) -> np.ndarray:
    """For each cell, the places of its degrees of freedom in a function's local array."""
    size = space.dofmap.bs
    blocks = space.dofmap.list[cells]
    return np.asarray(
        (size * blocks[..., None] + np.arange(size)).reshape(-1, size * blocks.shape[1])
    )


class BasisSampler:
    """Samples one derivative of the basis functions of one space."""

    def __init__(self, space: fem.FunctionSpace, order: int) -> None:
        mesh = space.mesh
        element = space.ufl_element()
        basis = ufl.TrialFunction(space)
        for _ in range(order):
            basis = ufl.grad(basis)
        degree = element.embedded_superdegree
        is_polynomial = not order and isinstance(element.pullback, ufl.pullback.IdentityPullback)
        if not (is_polynomial or mesh.ufl_domain().is_piecewise_linear_simplex_domain()):
            degree += _EXTRA_DEGREES
        cell = mesh.basix_cell()
        is_pyramid = cell == basix.CellType.pyramid  # basix has no better points there
        variant = (
            basix.LagrangeVariant.equispaced if is_pyramid else basix.LagrangeVariant.gll_isaac
        )
        self._nodal = basix.create_element(
            basix.ElementFamily.P, cell, max(1, degree), variant, discontinuous=True
        )
        self._mesh = mesh
        self._shape = *basis.ufl_shape, space.dofmap.list.shape[1] * space.dofmap.bs
        key = repr(element), order, repr(mesh.ufl_domain().ufl_coordinate_element())
        self._expression = compile_expression(basis, self._nodal.points, key)

    def at(self, points: CellPoints) -> np.ndarray:
        """The values, with the axes (point, the components and derivatives, dof of the cell)."""
        values = np.empty((len(points.cells), *self._shape))
        step = max(1, _CHUNK // (self._nodal.dim * int(np.prod(self._shape))))
        for start in range(0, len(values), step):
            part = slice(start, start + step)
            weights = self._nodal.tabulate(0, points.reference[part])[0, ..., 0]
            at_nodes = self._expression.eval(self._mesh, points.cells[part])
            at_nodes = at_nodes.reshape(*weights.shape, *self._shape)
            values[part] = np.einsum("pq,pq...->p...", weights, at_nodes)
        return values
