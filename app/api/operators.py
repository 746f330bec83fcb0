"""The model's matrices as SciPy operators. Under MPI, all ranks take each product together."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from app.api import fields, keywords
from app.api.own_fisher import Fisher, Products
from app.api.session import Session, operator_of
from app.models.puff import tasks
from app.models.puff.fisher import PRIOR, ObservationFactor
from app.models.puff.model import PuffModel
from estimators import Factor
from estimators.sketches import Draw


def prior(session: Session) -> LinearOperator:
    solve, M = _solver(session), fields.mass(session.site.mesh)
    return Products(M.shape, *[lambda x: solve(M @ solve(x))] * 2)


def prior_factor(session: Session) -> LinearOperator:
    solve, L = _solver(session), fields.mass_root(session.site.mesh)
    return Products(L.shape, lambda white: solve(L @ white), lambda x: L.T @ solve(x))


def forward(session: Session, design: object, wind: int | None) -> LinearOperator:
    G = _Shared(session, design, wind)
    return Products((G.shape[0], session.site.mesh.node_count), G.forward, G.backward)


def fisher(session: Session, design: object, wind: int | None) -> LinearOperator:
    return Fisher(_Shared(session, design, wind))


class _Shared(Factor):
    """The leader's G, on every rank."""

    def __init__(self, session: Session, design: object, wind: int | None) -> None:
        self._session, self._eps = session, float(np.finfo(float).eps)
        self._S = prior_factor(session)
        given = keywords.table("design", design)

        def build(case: PuffModel) -> tuple[tuple[int, int], np.ndarray]:
            _, self._own = operator_of(case, given, wind)
            return self._own.shape, self._own.scale.reshape(-1, 1)

        self._identity = keywords.checksum(given, wind)
        self.shape, self._scale = session.call(build, self._identity)

    def forward(self, theta: np.ndarray) -> np.ndarray:
        return np.asarray(self._ask(lambda G: G.apply(tasks.observed, theta), theta) / self._scale)

    def backward(self, y: np.ndarray) -> np.ndarray:
        return self._ask(lambda G: G.apply(tasks.traced_back, y / self._scale), y)

    def _apply(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self._scale * self.forward(self._S @ x))

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        return np.asarray(self._S.T @ self.backward(self._scale * y))

    # The estimator's random numbers are the leader's, so the ranks need no common seed.

    def _sample(self, draw: Draw) -> np.ndarray:
        self._session.require_main_thread("sketch an operator")
        return self._ask(lambda G: G._sample(draw), np.array(len(draw)))

    def _gram(self, z: np.ndarray) -> np.ndarray:
        self._session.require_main_thread("sketch an operator")
        return self._ask(lambda G: G._gram(z), np.array(z.shape))

    def _whole_gram(self, columns: int) -> np.ndarray | None:
        return self._ask(lambda G: G._whole_gram(columns), np.array(columns))

    def _ask[T](self, job: Callable[[ObservationFactor], T], argument: np.ndarray) -> T:
        checksum = [*self._identity, *keywords.checksum(job.__qualname__), *_checksum(argument)]
        return self._session.call(lambda case: job(self._own), checksum)


def _solver(session: Session) -> Callable[[np.ndarray], np.ndarray]:
    """x ↦ A⁻¹x."""

    def job(case: PuffModel, x: np.ndarray) -> np.ndarray:
        spread = case.model().spread
        return np.hstack(spread.panels(tasks.solved, x.shape[1], lambda part: (PRIOR, x[:, part])))

    return lambda x: session.call(lambda case: job(case, x), _checksum(x))


def _checksum(x: np.ndarray) -> list[float]:
    """Sums without cancellation, so that rounding cannot part the ranks."""
    place = np.cos(np.arange(x.size)) ** 2
    return [x.size, *(np.maximum(sign * x.ravel(), 0) @ place for sign in (1, -1))]
