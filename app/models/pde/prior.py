"""The Matérn prior of a user's parameter, factored and shared among the ranks.

The symbols are defined in the docstring of `app.models.field`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from app.errors import InputError
from app.models.field.panels import PANEL, panel_parts
from app.models.field.variance import variance_and_trace
from app.models.pde.assembly import Assembly
from app.models.pde.factoring import Factoriser, Singular, pencil_from
from app.models.pde.holdings import Holdings
from app.models.pde.local import LocalProblem
from app.models.pde.sparse import SparsePattern
from app.models.pde.sweeps import SparseMassRoot
from app.models.prior import assemble_blocks
from app.runtime.cache import digest
from app.runtime.team import Handle
from app.solver.inverse import selected_inverse
from app.solver.kernel import factorise
from app.solver.pencil import Pencil, copy_panel, invert_numbering
from estimators.sketches import Draw


@dataclass(frozen=True)
class ParameterUnknowns:
    """The parameter's values at the points of its degrees of freedom."""

    points: np.ndarray
    mass: csr_array
    number_of: np.ndarray  # for each dof in DOLFINx's global numbering, its place among `points`


class PdePrior:
    """The operator A and the mass matrix M of C = A⁻¹MA⁻¹, with the tasks' names for them."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self._team = assembly.team
        self._holdings = Holdings(self._team)
        cells = assembly.cells
        size = len(cells.points)
        entries = assembly.call(LocalProblem.prior_entries)
        places = [(cells.number_of[rows], cells.number_of[columns]) for rows, columns, _ in entries]
        self._pattern = SparsePattern((size, size), places, symmetric=True)
        self._operator = self._pattern.values(entries[0][2])
        self._mass = self._pattern.values(entries[1][2], 1)
        mass = self._pattern.matrix(self._mass)
        self.unknowns = ParameterUnknowns(cells.points, mass, cells.number_of)
        self.noises = cells.dofs.size
        self._weights: dict[str, Handle] = {}

    @cached_property
    def mass_root(self) -> csr_array:
        """L, with LLᵀ = M."""
        return self._assembly.cells.mass_root()

    @cached_property
    def root(self) -> Handle:
        """Stands for L in a task's arguments."""
        L = self.mass_root
        arrays = {"values": L.data, "column": L.indices, "start": L.indptr}
        return self._holdings.place(SparseMassRoot, self._holdings.share(arrays))

    @cached_property
    def pencil(self) -> Handle:
        """Stands for the pencil of A and M in a task's arguments."""
        return self._pencil_with(self._mass)

    def weight(self, masses: np.ndarray) -> Handle:
        """The pencil of A and the mass matrix of a region, which has these `masses` by cell."""
        key = digest(masses)
        if key not in self._weights:
            mass = self.mass_within(masses).tocoo()
            pattern = SparsePattern(mass.shape, [(mass.row, mass.col)], symmetric=True)
            assert np.array_equal(pattern.column, self._pattern.column)
            self._weights[key] = self._pencil_with(pattern.values(mass.data))
        return self._weights[key]

    def mass_within(self, masses: np.ndarray) -> csr_array:
        """The mass matrix of a region, which has these `masses` by cell."""
        dofs = self._assembly.cells.dofs
        return assemble_blocks(dofs, dofs, masses)

    def panels[T](
        self,
        task: Callable[..., T],
        columns: int,
        arguments: Callable[[slice], tuple[object, ...]],
        width: int = PANEL,
    ) -> list[T]:
        """Deal the columns out to the ranks, and return `task(*arguments(part))` for each panel."""
        self._team.regroup(1)
        parts = panel_parts(columns, self._team.lanes, width) if columns else []
        return self._team.deal(task, [arguments(part) for part in parts])

    def solve(self, x: np.ndarray) -> np.ndarray:
        """A⁻¹ times a vector, on the leader."""
        pencil: Pencil = self._team.local(self.pencil)
        panel = copy_panel(x[pencil.nodes, None])
        pencil.solve(panel)
        return np.asarray(panel[pencil.row_of, 0])

    def covariance_times(self, x: np.ndarray) -> np.ndarray:
        """C times a vector."""
        return self.solve(self.unknowns.mass @ self.solve(x))

    def deviation(self, seed: int, index: int) -> np.ndarray:
        """The draw from the prior, less its mean, that has this index for this seed."""
        white = Draw(seed, range(index, index + 1)).block(range(self.noises))
        return self.solve(self.mass_root @ white[:, 0])

    @cached_property
    def variance(self) -> tuple[np.ndarray, float]:
        """The variance at each point, and its integral."""
        kernel = self._factoriser.kernel
        analysis = self._factoriser.analysis

        def inverse(shift: float) -> tuple[np.ndarray, float]:
            """The diagonal of Z = (A + `shift` M)⁻¹, and tr(ZM)."""
            shifted = self._operator + shift * self._mass
            factors = factorise(kernel, analysis, shifted, self._mass, symmetric=True)
            diagonal, trace = selected_inverse(kernel, analysis.arrays, factors)
            return diagonal[analysis.arrays["row_of"]], trace

        dimension = self.unknowns.points.shape[1]
        return variance_and_trace(
            inverse, self._assembly.definition.prior.operator(dimension).delta
        )

    @cached_property
    def _factoriser(self) -> Factoriser:
        order = np.argsort(self._assembly.parameter_turns(), kind="stable")
        return Factoriser(self._pattern, order, None, "prior")

    @cached_property
    def _shared_pattern(self) -> Handle:
        order = self._factoriser.order
        numbering = {"nodes": order, "row_of": invert_numbering(order, len(order))}
        return self._holdings.share(self._factoriser.arrays | numbering)

    def _pencil_with(self, mass: np.ndarray) -> Handle:
        """Factor A, and give all ranks its pencil with the matrix whose entries are `mass`."""
        try:
            factors = self._factoriser.factor(self._operator, mass, symmetric=True)
        except Singular:
            raise InputError(
                "the prior's operator is nearly singular on this mesh; shorten its correlation "
                "length, or raise delta"
            ) from None
        shared = self._holdings.share(factors.arrays)
        return self._holdings.place(pencil_from, self._shared_pattern, shared, "prior")
