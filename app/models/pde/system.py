"""The user's equation without its Dirichlet rows: its residual and its three derivatives.

Each step solves r(u, previous, m) = 0 for the free dofs of u. A steady problem is one such step. To
first order

    r_u δu = P δprevious + Q δm,       where P = −r_previous and Q = −r_m.

All vectors and matrices here have the free dofs in the order of their elimination.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from app.models.pde.assembly import Assembly
from app.models.pde.factoring import Factoriser, Factors
from app.models.pde.holdings import Holdings
from app.models.pde.local import Equation, LocalProblem
from app.models.pde.sparse import SparsePattern
from app.solver.ordering import nested_dissection
from app.solver.pencil import invert_numbering


@dataclass(frozen=True)
class Moment:
    """The arguments of one step's form, but for the parameter."""

    u: np.ndarray
    previous: np.ndarray
    time: float


class NotFinite(ArithmeticError):
    """A form has given infinity or NaN."""


class StepEquation:
    """It serves as long as the form and the fixed dofs stay the same."""

    def __init__(self, assembly: Assembly, equation: Equation, backend: str | None) -> None:
        self.assembly = assembly
        self.equation = equation
        self.dependence = equation.dependence
        self._places = assembly.call(LocalProblem.places)
        # If no step changes r_u or P, the kernel applies P and solves in one pass.
        self.fuses_previous = "previous" in self._places and not (
            self.dependence.state_varies or self.dependence.previous_varies
        )

        free = np.delete(np.arange(assembly.state_size), equation.fixed)
        row_of = invert_numbering(free, assembly.state_size)
        names = ["state", "previous"] if self.fuses_previous else ["state"]
        places = [(row_of[self._places[n][0]], row_of[self._places[n][1]]) for n in names]
        self._pattern = SparsePattern((len(free), len(free)), places, symmetric=True)
        if self.dependence.couples_cells:  # then the vertices do not separate the dofs
            order = nested_dissection(self._pattern.start, self._pattern.column)
        else:
            order = np.argsort(assembly.state_turns()[free], kind="stable")
        self.factoriser = Factoriser(self._pattern, order, backend, "state")
        self.free = free[self.factoriser.order]  # the state's dofs, in the order of the rows
        self.row_of = invert_numbering(self.free, assembly.state_size)
        self._holdings = Holdings(assembly.team)
        self.shared_pattern = self._holdings.share(self.factoriser.arrays)

    def with_values(self, equation: Equation) -> Self:
        """The same structure with other coefficients or boundary values."""
        changed = copy(self)
        changed.equation = equation
        return changed

    @property
    def has_parameter(self) -> bool:
        """Whether m appears in the form, and not only as the initial state."""
        return "parameter" in self._places

    @property
    def has_previous(self) -> bool:
        """Whether the previous state appears in the form."""
        return "previous" in self._places

    def matrix_bytes(self, name: str) -> int:
        """About the size of one derivative as a sparse matrix."""
        return 12 * len(self._places[name][0]) if name in self._places else 0

    def residual(self, moment: Moment) -> np.ndarray:
        """r at the free dofs."""
        (residual,) = self._assembled(("residual",), moment)
        return np.asarray(residual[self.free])

    def factor(self, moment: Moment) -> Factors:
        """r_u, factored. The pencil's M is P if `fuses_previous`, and otherwise zero."""
        names = ("state", "previous") if self.fuses_previous else ("state",)
        assembled = self._assembled(names, moment)
        s = self._pattern.values(assembled[0])
        m = -self._pattern.values(assembled[1], 1) if self.fuses_previous else np.zeros_like(s)
        mirrored = s[self.factoriser.analysis.take_transposed] - s[self.factoriser.analysis.take]
        is_symmetric = not self.fuses_previous and _is_rounding(mirrored, s, self.factoriser)
        return self.factoriser.factor(s, m, is_symmetric)

    def previous_matrix(self, moment: Moment) -> csr_array:
        """P, with a column for every dof of the previous state, the fixed ones too."""
        (assembled,) = self._assembled(("previous",), moment)
        return self._previous_pattern.matrix(-self._previous_pattern.values(assembled))

    def parameter_matrix(self, moment: Moment) -> csr_array:
        """Q, with a column for each of the parameter's points."""
        (assembled,) = self._assembled(("parameter",), moment)
        return self._parameter_pattern.matrix(-self._parameter_pattern.values(assembled))

    @cached_property
    def _previous_pattern(self) -> SparsePattern:
        rows, columns = self._places["previous"]
        return SparsePattern(
            (len(self.free), self.assembly.state_size), [(self.row_of[rows], columns)]
        )

    @cached_property
    def _parameter_pattern(self) -> SparsePattern:
        rows, columns = self._places["parameter"]
        cells = self.assembly.cells
        places = self.row_of[rows], np.where(columns < 0, -1, cells.number_of[columns])
        return SparsePattern((len(self.free), len(cells.points)), [places])

    def _assembled(self, names: tuple[str, ...], moment: Moment) -> list[np.ndarray]:
        """Assemble the named forms at the states and the time of `moment`, or raise `NotFinite`.

        "residual" gives a vector, and the name of a derivative gives that matrix's entries.
        """
        arguments = names, moment.u, moment.previous, moment.time
        assembled = self.assembly.call(LocalProblem.assemble, *arguments)
        if not all(np.isfinite(values).all() for values in assembled):
            raise NotFinite
        return assembled


def _is_rounding(differences: np.ndarray, values: np.ndarray, factoriser: Factoriser) -> bool:
    """Whether the differences, in the factoriser's order, are rounding errors of their rows."""
    start = factoriser.arrays["start"][:-1]
    row_sizes = np.maximum.reduceat(np.abs(values[factoriser.analysis.take]), start)
    return bool((np.maximum.reduceat(np.abs(differences), start) <= 1e-14 * row_sizes).all())
