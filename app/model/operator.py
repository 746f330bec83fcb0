"""H₀ = GᵀG as a matrix-free operator, with its columns dealt out between the groups of ranks."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from app.model import tasks
from app.runtime import progress
from app.runtime.team import Handle, Team
from app.solver.pencil import PANEL_UNIT, Pencil, copy_panel
from estimators import Factor
from estimators.sketches import Draw

_PANEL = 48  # columns
_ROWS_BYTES = 2**29  # the most that the exact route holds of the rows of G
_SUMS_BYTES = 2**30  # the most that one panel of sensors takes, for all times


class ObservationFactor(Factor):
    """G, which maps white noise to readings with unit noise. Only readings cross the network."""

    def __init__(self, team: Team, local: Handle, prior: Handle) -> None:
        self._team, self._local, self._prior = team, local, prior
        self._model: tasks.LocalModel = team.local(local)
        self.shape = int((self._model.scale > 0).sum()), self._model.mesh["cell_nodes"].size
        self._eps = float(np.finfo(float).eps)
        self.solves = sum(stage.solves for stage, _ in self._model.sweeps)  # per column and sweep
        self.planned = 0  # the columns that passes are still expected to take, if known

    def exact(self, weight: Handle | None = None) -> tuple[np.ndarray, np.ndarray]:
        """K = GGᵀ and J = D F C W C Fᵀ Dᵀ. `weight` is the pencil of A and W; by default W = M."""
        weight, self.planned = weight or self._prior, 1
        m, prior, rows = self.shape[0], self._model.prior, self._rows()
        if rows is None:
            K, J = np.vsplit(self.grams(np.eye(m), weight), 2)
            return K, J
        K = _products(rows, prior)
        for part in _panels(m, 1, _PANEL):
            panel = copy_panel(rows[:, part])
            prior.step(panel)
            rows[:, part] = panel[:, : part.stop - part.start]
        return K, _products(rows, self._team.local(weight))

    def gram(self) -> np.ndarray:
        """K alone."""
        K = self._whole_gram(self.shape[0])
        return self._gram(np.eye(self.shape[0])) if K is None else K

    def grams(self, z: np.ndarray, weight: Handle) -> np.ndarray:
        """K Z stacked on J Z."""
        return np.hstack(self.deal(tasks.grams, z.shape[1], lambda part: (weight, z[:, part])))

    def deal(
        self,
        task: Callable[..., Any],
        columns: int,
        arguments: Callable[[slice], tuple[Any, ...]],
        width: int = _PANEL,
    ) -> list[Any]:
        """`task(local model, *arguments(part))` for each panel's part of the columns."""
        parts = _panels(columns, self._team.lanes, width) if columns else []
        work = [(self._local, *arguments(part)) for part in parts]
        with progress.part(columns / max(self.planned, columns) if self.planned else 0.5):
            self.planned = max(0, self.planned - columns)
            return self._team.deal(task, work)

    def _sample(self, draw: Draw) -> np.ndarray:
        return np.hstack(self.deal(tasks.sample, len(draw), lambda part: (draw[part],)))

    def _gram(self, z: np.ndarray) -> np.ndarray:
        return np.hstack(self.deal(tasks.gram, z.shape[1], lambda part: (z[:, part],)))

    def _whole_gram(self, columns: int) -> np.ndarray | None:
        """A column takes two sweeps, and a sensor one sweep and about half as much again."""
        rows = self._rows() if 1.5 * len(self._model.sensors) < 2 * columns else None
        return None if rows is None else _products(rows, self._model.prior)

    def _rows(self) -> np.ndarray | None:
        """A⁻¹FᵀDᵀ by one sweep per sensor, if that is cheaper and the leader can hold it."""
        m, (sensors, times) = self.shape[0], self._model.scale.shape
        column = 8 * len(self._model.prior.row_of)
        width = min(_PANEL, _SUMS_BYTES // (column * (3 * times + 12)))
        sparse = 4 * m < sensors * times  # few sensors share a time
        if self._team.group_size > 1 or m * column > _ROWS_BYTES or width < PANEL_UNIT or sparse:
            return None
        return np.hstack(self.deal(tasks.smoothed_rows, sensors, lambda part: (part,), width))


def _panels(columns: int, lanes: int, width: int) -> list[slice]:
    """Nearly equal panels, at most `width` wide, and equally many for each lane."""
    units = -(-columns // PANEL_UNIT)
    count = min(units, lanes * -(-units // (lanes * (width // PANEL_UNIT))))
    ends = [min(columns, PANEL_UNIT * (units * k // count)) for k in range(count + 1)]
    return [slice(start, stop) for start, stop in pairwise(ends)]


def _products(rows: np.ndarray, pencil: Pencil) -> np.ndarray:
    """rowsᵀ M rows, with the pencil's M. Only one triangle is computed."""
    m = rows.shape[1]
    upper = np.zeros((m, m))
    for part in _panels(m, 1, 4 * _PANEL):
        weighted = pencil.multiply(copy_panel(rows[:, part]))[:, : part.stop - part.start]
        upper[: part.stop, part] = rows[:, : part.stop].T @ weighted
    return np.triu(upper) + np.triu(upper, 1).T
