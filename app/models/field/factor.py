"""H₀ = GᵀG as a matrix-free operator. Its columns go through `tasks`, a panel at a time.

The symbols are defined in the docstring of `app.models.field`.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from app.models.field import tasks
from app.models.field.goals import LinearGoals
from app.models.field.panels import PANEL, PencilName, Ranks, panel_parts
from app.runtime import progress
from app.runtime.team import Made
from app.solver.pencil import PANEL_UNIT, Pencil, copy_panel
from estimators import Factor
from estimators.sketches import Draw

_ROWS_BYTES = 2**30  # the most that the exact route holds of the rows of G
_SUMS_BYTES = 2**30  # the most that one panel of sensors takes, for all times


@dataclass(frozen=True)
class SharedRows:
    """A factor with no noise that has all the rows of another, and finds them in fewer sweeps."""

    factor: "ObservationFactor"
    indices: np.ndarray  # of the other's rows among this one's


# What weighs the variance: the pencil of A and a mass matrix W, or else W = ccᵀ for a goal.
type Weight = PencilName | LinearGoals


class ObservationFactor(Factor):
    """G = D F A⁻¹ L, which maps white noise to readings with unit noise.

    `scale` is D by sensor and time, with 0 for no reading. It holds no memory on the ranks.
    """

    def __init__(
        self,
        ranks: Ranks,
        local_map: Made,
        scale: np.ndarray,
        prior: PencilName,
        solves: int,
        sweeps_per_sensor: float = 1,
        shared: Callable[[Draw], np.ndarray | None] = lambda draw: None,
        shared_rows: SharedRows | None = None,
    ) -> None:
        """`local_map` makes each rank's `LocalMap`, whose sweeps take so many `solves`.

        `sweeps_per_sensor` give all of a sensor's rows of F. `shared` may know G Ω from a sweep
        that serves other designs too, and `shared_rows` may give the rows of F more cheaply.
        """
        self._ranks = ranks
        self._local_map = local_map
        self.scale = scale
        self.prior = prior
        self.solves = solves
        self._sweeps_per_sensor = sweeps_per_sensor
        self._shared = shared
        self._shared_rows = shared_rows
        self.shape = (int((scale > 0).sum()), ranks.noises)
        self._eps = float(np.finfo(float).eps)
        self.planned = 0  # the columns that passes are still expected to take, if known

    def exact(
        self, weight: Weight | None = None, leading: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return K = GGᵀ and J = D F C W C Fᵀ Dᵀ as dense matrices, or their `leading` columns.

        W weights the variance, and is the prior's mass matrix by default.
        """
        weight = weight or self.prior
        m = self.shape[0]
        leading = leading or m
        self.planned = 1
        rows = self._smoothed_rows()
        prior = self._ranks.local(self.prior)
        if isinstance(weight, LinearGoals):
            K = (
                self._gram(np.eye(m, leading))
                if rows is None
                else _inner_products(rows, prior, leading)
            )
            b = self.covariance(weight)
            return K, b @ b[:leading].T
        if rows is None:
            K, J = np.vsplit(self.apply(tasks.gram_products, np.eye(m, leading), weight), 2)
            return K, J
        K = _inner_products(rows, prior, leading)
        _step_columns(rows, prior)
        return K, _inner_products(rows, self._ranks.local(weight), leading)

    def exact_with_fields(self, weight: Weight) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the K and J of `exact`, and the fields C FᵀDᵀ with the rows of a panel.

        This needs `sweeps_each_sensor`.
        """
        self.planned = 2 * len(self.scale)  # the caller sweeps the fields forward again
        rows = self._smoothed_rows()
        assert rows is not None
        prior = self._ranks.local(self.prior)
        K = _inner_products(rows, prior)
        _step_columns(rows, prior)
        if isinstance(weight, LinearGoals):
            b = self.covariance(weight)
            return K, b @ b.T, rows
        return K, _inner_products(rows, self._ranks.local(weight)), rows

    def in_panel_order(self, fields: np.ndarray) -> np.ndarray:
        """Return columns of values at the nodes with the rows of the leader's panels."""
        return np.asarray(fields[self._ranks.local(self.prior).nodes])

    @property
    def sensors_per_panel(self) -> int:
        """How many sensors one task takes, if it holds a field for each of their readings."""
        times = self.scale.shape[1]
        return min(PANEL, _SUMS_BYTES // (8 * self._ranks.unknowns * (3 * times + 12)))

    @property
    def sweeps_each_sensor(self) -> bool:
        """Whether all readings are taken, and `exact` finds them by a sweep for each sensor."""
        return self._can_hold_rows and not self._shared_rows and bool(self.scale.all())

    @property
    def _can_hold_rows(self) -> bool:
        """Whether the leader has whole fields, and room for one for each reading."""
        fits = 8 * self._ranks.unknowns * self.shape[0] <= _ROWS_BYTES
        return self._ranks.group_size == 1 and fits and self.sensors_per_panel >= PANEL_UNIT

    def covariance(self, goals: LinearGoals) -> np.ndarray:
        """Return b = D F C c, the covariance of the scaled readings with the goals cᵀθ."""
        m = self.shape[0]
        if goals.fields.shape[1] > max(m, PANEL_UNIT):  # a sweep for each reading is then cheaper
            return np.asarray(self.apply(tasks.trace_back_readings, np.eye(m)).T @ goals.fields)
        return self.apply(tasks.observe_fields, goals.fields)

    def weighted_gram(self, z: np.ndarray, weight: Weight) -> np.ndarray:
        """Return J Z, with J and `weight` as in `exact`."""
        if isinstance(weight, LinearGoals):
            b = self.covariance(weight)
            return np.asarray(b @ (b.T @ z))
        return self.apply(tasks.weighted_gram_product, z, weight)

    def apply(self, task: Callable[..., np.ndarray], x: np.ndarray, *args: object) -> np.ndarray:
        """Return `task(local map, x, *args)`, for a task that treats x column by column."""
        return np.hstack(self.deal(task, x.shape[1], lambda part: (x[:, part], *args)))

    def deal[T](
        self,
        task: Callable[..., T],
        columns: int,
        arguments: Callable[[slice], tuple[object, ...]],
        width: int = PANEL,
    ) -> list[T]:
        """Return `task(local map, *arguments(part))` for each panel's part of the columns."""
        with self._progress_of_pass(columns):
            return self._ranks.panels(
                task, columns, lambda p: (self._local_map, *arguments(p)), width
            )

    def _sample(self, draw: Draw) -> np.ndarray:
        """G Ω for the white noise that `draw` names, from a sweep shared by designs if possible."""
        with self._progress_of_pass(len(draw)):
            shared_sample = self._shared(draw)
            if shared_sample is not None:
                return shared_sample
            parts = self._ranks.panels(
                tasks.sample, len(draw), lambda p: (self._local_map, draw[p])
            )
        return np.hstack(parts)

    def _apply(self, x: np.ndarray) -> np.ndarray:
        return self.apply(tasks.whitened_forward, x)

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.apply(tasks.whitened_adjoint, y)

    def _progress_of_pass(self, columns: int) -> AbstractContextManager[None]:
        """Count a pass over so many columns as its share of the `planned` progress."""
        share = columns / max(self.planned, columns) if self.planned else 0.5
        self.planned = max(0, self.planned - columns)
        return progress.part(share)

    def _gram(self, z: np.ndarray) -> np.ndarray:
        return self.apply(tasks.gram_product, z)

    def _whole_gram(self, columns: int) -> np.ndarray | None:
        """Return K from G's rows, or None if applying K to so many columns is cheaper.

        Applying K takes two sweeps for each column. A sensor's rows take `sweeps_per_sensor`, and
        the dense products add about half to that.
        """
        swept = self._shared_rows.factor if self._shared_rows else self
        sweeps = 1.5 * self._sweeps_per_sensor * len(swept.scale)
        rows = self._smoothed_rows() if sweeps < 2 * columns else None
        return None if rows is None else _inner_products(rows, self._ranks.local(self.prior))

    def _smoothed_rows(self) -> np.ndarray | None:
        """A⁻¹FᵀDᵀ by one sweep per sensor, if that is cheaper and the leader can hold it."""
        readings = self.shape[0]
        sensors, times = self.scale.shape
        few_share_a_time = 4 * readings < sensors * times
        if few_share_a_time or not self._can_hold_rows:
            return None
        if self._shared_rows:
            self._shared_rows.factor.planned = self.planned
            unscaled = self._shared_rows.factor._smoothed_rows()
            if unscaled is not None:
                rows = unscaled[:, self._shared_rows.indices]
                rows *= self.scale[self.scale > 0]
                return rows
        width = self.sensors_per_panel
        return np.hstack(self.deal(tasks.smoothed_rows, sensors, lambda part: (part,), width))


def _step_columns(columns: np.ndarray, prior: Pencil) -> None:
    """Multiply the columns by A⁻¹M, in place."""
    for part in panel_parts(columns.shape[1], 1, PANEL):
        panel = copy_panel(columns[:, part])
        prior.step(panel)
        columns[:, part] = panel[:, : part.stop - part.start]


def _inner_products(rows: np.ndarray, pencil: Pencil, leading: int | None = None) -> np.ndarray:
    """rowsᵀ M rows, with the pencil's M, or its `leading` columns. Symmetry saves half the work."""
    m = rows.shape[1]
    leading = leading or m
    products = np.zeros((m, leading))
    for part in panel_parts(leading, 1, 4 * PANEL):
        weighted = pencil.multiply(copy_panel(rows[:, part]))[:, : part.stop - part.start]
        products[: part.stop, part] = rows[:, : part.stop].T @ weighted
        products[leading:, part] = rows[:, leading:].T @ weighted
    upper = products[:leading]
    products[:leading] = np.triu(upper) + np.triu(upper, 1).T
    return products
