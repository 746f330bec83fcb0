"""A model's matrices as SciPy operators on every rank.

The model lives on the leading rank. A matrix that it has formed is copied to all ranks. For any
other operator, all ranks take each product together.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from app.api import keywords
from app.api.linear_fisher import Fisher
from app.api.session import Session
from app.models.base import ForwardModel
from app.models.jacobian import MatrixJacobian
from app.models.prior import Matrix
from app.models.products import Product, Products
from app.runtime.libraries import fem
from app.studies.search import candidate_banks
from estimators import Factor
from estimators.sketches import Draw
from oed.bank import Bank

type _Flags = Mapping[str, object] | None  # keywords of `evaluate`, such as `at`
_OF_BANK = frozenset({"region", "goal", "forecast", "prior_draws", "seed"})


def prior_covariance(session: Session) -> LinearOperator:
    """C, the prior's covariance."""
    return _on_every_rank(session, lambda model: model.prior.covariance, keywords.checksum("C"))


def prior_factor(session: Session) -> LinearOperator:
    """S, with SSᵀ = C."""
    return _on_every_rank(session, lambda model: model.prior.factor, keywords.checksum("S"))


def forward(
    session: Session, design: object, wind: int | None, flags: _Flags = None
) -> LinearOperator:
    """F, from the unknown to a design's readings."""
    table = keywords.path_or_table("design", design)
    readings_on_leader: list[int] = []  # of one sensor

    def build(model: ForwardModel) -> Matrix:
        sensors = session.design_of(table)
        readings_on_leader.append(model.readings_of(sensors))
        return model.forward(sensors, wind)

    F = _on_every_rank(session, build, keywords.checksum("F", table, wind), flags)
    # `oed.Bank.from_model` groups the rows by this.
    F.readings_per_sensor = session.call(lambda _: readings_on_leader[0])
    return F


def fisher(
    session: Session, design: object, wind: int | None, flags: _Flags = None
) -> LinearOperator:
    """H₀ = GᵀG of a design, with its factor G."""
    table = keywords.path_or_table("design", design)
    identity = keywords.checksum("G", table, wind)
    on_leader: list[Factor] = []

    def build(model: ForwardModel) -> np.ndarray | tuple[int, int]:
        """Keep the Jacobian on the leader. Return its matrix if it is formed, or else its shape."""
        _, jacobian = session.jacobian_of(table, wind)
        on_leader.append(jacobian.factor)
        return jacobian.matrix if isinstance(jacobian, MatrixJacobian) else jacobian.factor.shape

    matrix_or_shape = session.call(build, identity, flags)
    if isinstance(matrix_or_shape, np.ndarray):
        return Fisher(Factor(matrix_or_shape))
    return Fisher(_LeadersFactor(session, on_leader, matrix_or_shape, identity))


def bank(session: Session, candidates: object, flags: _Flags) -> Bank | list[tuple[float, Bank]]:
    """The bank of these candidates, or with several scenarios each one's probability and bank."""
    table = keywords.path_or_table("candidates", candidates)

    def build(model: ForwardModel) -> list[tuple[float, Bank]]:
        return candidate_banks(model, session.request, session.design_of(table))

    banks = session.call(build, keywords.checksum(table), flags, _OF_BANK)
    return banks[0][1] if len(banks) == 1 else banks


def _on_every_rank(
    session: Session,
    build: Callable[[ForwardModel], Matrix],
    identity: list[float],
    flags: _Flags = None,
) -> LinearOperator:
    """The operator that `build` makes on the leader. `identity` tells it from all others."""
    on_leader: list[Matrix] = []

    def built(model: ForwardModel) -> Matrix | tuple[int, int]:
        """Keep the operator on the leader. Return it if it is formed, or else its shape."""
        operator = build(model)
        on_leader.append(operator)
        is_formed = isinstance(operator, np.ndarray) or issparse(operator)
        return operator if is_formed else (operator.shape[0], operator.shape[1])

    matrix_or_shape = session.call(built, identity, flags)
    if not isinstance(matrix_or_shape, tuple):
        return aslinearoperator(matrix_or_shape)

    def product(x: np.ndarray) -> np.ndarray:
        return session.call(lambda _: on_leader[0] @ x, [*identity, 0, *keywords.array_checksum(x)])

    def transposed_product(y: np.ndarray) -> np.ndarray:
        return session.call(
            lambda _: on_leader[0].T @ y, [*identity, 1, *keywords.array_checksum(y)]
        )

    return _FieldOperator(matrix_or_shape, product, transposed_product, session.vector)


class _FieldOperator(Products):
    """An operator that also takes a DOLFINx function, by its values at the model's points."""

    def __init__(
        self,
        shape: tuple[int, int],
        product: Product,
        adjoint: Product,
        to_vector: Callable[[object], np.ndarray],
    ) -> None:
        super().__init__(shape, product, adjoint)
        self._to_vector = to_vector

    def dot(self, x: object) -> object:
        return super().dot(self._plain(x))

    def matvec(self, x: object) -> object:
        return super().matvec(self._plain(x))

    def rmatvec(self, x: object) -> object:
        return super().rmatvec(self._plain(x))

    def _adjoint(self) -> "_FieldOperator":
        product, adjoint = self._products
        return _FieldOperator(self.shape[::-1], adjoint, product, self._to_vector)

    _transpose = _adjoint

    def _plain(self, x: object) -> object:
        return self._to_vector(x) if isinstance(x, fem.Function) else x


class _LeadersFactor(Factor):
    """Stands on every rank for a factor G that the leader holds."""

    def __init__(
        self,
        session: Session,
        on_leader: list[Factor],
        shape: tuple[int, int],
        identity: list[float],
    ) -> None:
        self.shape = shape
        self._eps = float(np.finfo(float).eps)
        self._session = session
        self._on_leader = on_leader
        self._identity = identity

    def _apply(self, x: np.ndarray) -> np.ndarray:
        return self._ask(lambda G: G._apply(x), x)

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._ask(lambda G: G._adjoint(y), y)

    # The estimator's random numbers are the leader's, so the ranks need no common seed.

    def _sample(self, draw: Draw) -> np.ndarray:
        self._session.require_main_thread("sketch an operator")
        return self._ask(lambda G: G._sample(draw), np.array(len(draw)))

    def _gram(self, z: np.ndarray) -> np.ndarray:
        self._session.require_main_thread("sketch an operator")
        return self._ask(lambda G: G._gram(z), np.array(z.shape))

    def _whole_gram(self, columns: int) -> np.ndarray | None:
        return self._ask(lambda G: G._whole_gram(columns), np.array(columns))

    def _ask[T](self, job: Callable[[Factor], T], argument: np.ndarray) -> T:
        """`job` on the leader's factor, once all ranks agree on it and on its `argument`."""
        checksum = [
            *self._identity,
            *keywords.checksum(job.__qualname__),
            *keywords.array_checksum(argument),
        ]
        return self._session.call(lambda _: job(self._on_leader[0]), checksum)
