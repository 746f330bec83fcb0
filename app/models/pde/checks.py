"""Test a problem's derivative against its own solves, and its adjoint against that derivative."""

from dataclasses import dataclass

import numpy as np

from app.models.field import tasks
from app.models.pde.linearisation import Linearisation
from app.models.pde.model import PdeModel
from app.models.pde.trajectory import Unsolved

_SENSORS = 24
_STEPS = 4.0 ** -np.arange(1, 8)  # in draws from the prior
_LEAST_ORDER = 1.8
_ROUNDING = 1e-7  # a remainder this small against the first-order change says that f is linear
_ADJOINT_ERROR = 1e-8


@dataclass(frozen=True)
class DerivativeCheck:
    """The outcome of `Problem.check`. It is true if both tests pass."""

    steps: tuple[float, ...]  # h, along a draw δ from the prior less its mean
    remainders: tuple[float, ...]  # ‖f(m + hδ) − f(m) − hFδ‖ / ‖Fδ‖
    taylor_order: float  # at which they fall: 2 if F is right, and infinite if f is linear
    adjoint_error: float  # |yᵀFδ − (Fᵀy)ᵀδ|, relative to ‖y‖‖Fδ‖

    @property
    def passed(self) -> bool:
        """Whether the remainders fall as h² does, and the adjoint agrees but for rounding."""
        return self.taylor_order >= _LEAST_ORDER and self.adjoint_error <= _ADJOINT_ERROR

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        order = f"falls with order {self.taylor_order:.2f}, where 2 is right"
        if np.isinf(self.taylor_order):
            order = "is rounding error, so the readings are linear in m"
        return (
            f"{'Passed' if self.passed else 'FAILED'}. The Taylor remainder {order}. "
            f"The adjoint's relative error is {self.adjoint_error:.1e}."
        )


def check_derivatives(model: PdeModel, points: np.ndarray | None) -> DerivativeCheck:
    """Run both tests at the first scenario, for sensors at `points` or else in random cells."""
    rng = np.random.default_rng(model.context.run.seed)
    if points is None:
        mesh = model.site.mesh
        points = mesh.points[rng.permutation(mesh.cells)[:_SENSORS]].mean(axis=1)
    sensors = model.sensors_at(points)
    where = model.scenarios[0].label
    m = model.parameter_of(0)
    base = model.solved(m, model.steps, where)
    readings = base.readings(sensors, model.steps)
    G = Linearisation(base, model.matern, where).factor(
        sensors, model.steps, np.ones_like(readings)
    )

    direction = model.prior_draw(0) - model.prior_mean
    slope = G.apply(tasks.observe_fields, direction[:, None])[:, 0]
    size = float(np.linalg.norm(slope)) or 1.0
    y = rng.standard_normal(len(slope))
    gradient = G.apply(tasks.trace_back_readings, y[:, None])[:, 0]
    adjoint_error = abs(y @ slope - gradient @ direction) / (np.linalg.norm(y) * size)

    remainders = {}
    for h in _STEPS.tolist():
        try:
            moved = model.solved(m + h * direction, model.steps, "a step of the test", base)
        except Unsolved:
            continue
        change = (moved.readings(sensors, model.steps) - readings).ravel()
        remainders[h] = float(np.linalg.norm(change - h * slope)) / size
    remainders = {h: value for h, value in remainders.items() if np.isfinite(value)}
    order = _order(remainders)
    return DerivativeCheck(
        tuple(remainders), tuple(remainders.values()), order, float(adjoint_error)
    )


def _order(remainders: dict[float, float]) -> float:
    """The order between the two shortest steps whose remainders stand clear of rounding."""
    if len(remainders) < 2:
        return float("nan")
    clear = [
        (h, value) for h, value in remainders.items() if value > _ROUNDING * h and value > 1e-9
    ]
    if len(clear) < 2:
        return float("inf")
    (long, large), (short, small) = clear[-2:]
    return float(np.log(large / small) / np.log(long / short))
