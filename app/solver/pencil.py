"""What the model needs from a solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from app.runtime.collectives import Group

PANEL_UNIT = 8  # every panel's width is a multiple of this
Source = tuple[np.ndarray, np.ndarray]  # increasing local rows, and a panel of values for them
Product = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Matrices:
    """This rank's compressed rows of an operator and its mass matrix, which share a pattern.

    The columns are numbered across the group.
    """

    start: np.ndarray
    column: np.ndarray
    operator: np.ndarray
    mass: np.ndarray
    symmetric: bool


class Pencil(Protocol):
    """A factored matrix S and a matrix M, acting on panels.

    A panel is a row-major array with a row for each of `nodes`, the mesh nodes that this rank owns.
    """

    group: Group
    nodes: np.ndarray
    row_of: np.ndarray  # the local row of each mesh node, or -1

    def step(
        self,
        x: np.ndarray,
        alpha: float = 1.0,
        beta: float = 0.0,
        source: Source | None = None,
        transposed: bool = False,
    ) -> None:
        """Set x ← S⁻¹(α M x + source) + β x, or the same with Sᵀ and Mᵀ."""

    def solve(self, x: np.ndarray) -> None:
        """Set x ← S⁻¹x."""

    def multiply(self, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Return M x, or Mᵀx, as a new panel."""

    def product(self, start: np.ndarray, column: np.ndarray, value: np.ndarray) -> Product:
        """Return a function that multiplies panels by this rank's matrix in compressed rows."""


def new_panel(rows: int, columns: int) -> np.ndarray:
    """Return zeros, with the width rounded up to `PANEL_UNIT` and rows aligned to cache lines."""
    width = -(-columns // PANEL_UNIT) * PANEL_UNIT
    memory = np.zeros(rows * width + PANEL_UNIT)
    # Skip to the next address that is a multiple of 64 bytes, in doubles of 8 bytes.
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + rows * width].reshape(rows, width)


def invert_numbering(nodes: np.ndarray, count: int) -> np.ndarray:
    """Return the position in `nodes` of each of `count` nodes, or -1 where it is not there."""
    row_of = np.full(count, -1, dtype=np.int32)
    row_of[nodes] = np.arange(len(nodes))
    return row_of


def copy_panel(values: np.ndarray) -> np.ndarray:
    """Return a new panel that starts with the columns of `values`, and has zeros after them."""
    panel = new_panel(*values.shape)
    panel[:, : values.shape[1]] = values
    return panel


def gather_field(group: Group, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Gather all ranks' `values` at their `nodes` into the mesh's order, on the first rank.

    Every rank of the group must call this. The others get an empty array.
    """
    parts = group.gather((nodes, values))
    field = np.empty((sum(len(rows) for rows, _ in parts), *values.shape[1:]))
    for rows, part in parts:
        field[rows] = part
    return field
