"""A candidate bank: all that is needed to score any subset of candidate sensors."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from estimators.arguments import indices, real_array
from oed.criteria import check_criterion, criterion_value
from oed.linear import whitened

FORMAT = 1
TOLERANCE = 1e-4  # the information, in units of logdet, that a bank may lose per candidate
_STRONG = 1e8  # a signal's variance beyond which I + K rounds too much of the noise away


@dataclass(frozen=True, eq=False)
class Bank:
    """Candidate i reads `factor[i] @ z` plus unit noise, where z is standard normal.

    `factor` has the axes (candidate, reading, coordinate). An error e in z counts as eᵀ `weight` e
    in the variance criterion. `residual[i]` bounds the variance of i's readings that compression
    dropped. A subset's logdet and trace are too low by at most the sum of its residuals.
    """

    factor: np.ndarray
    weight: np.ndarray | None
    residual: np.ndarray

    def __post_init__(self) -> None:
        factor, residual = real_array("factor", self.factor), real_array("residual", self.residual)
        if factor.ndim != 3 or not factor.size:
            raise ValueError(
                f"factor needs the axes (candidate, reading, coordinate), not shape {factor.shape}"
            )
        if not np.vdot(factor, factor) < np.inf:
            raise ValueError("the signal is too strong against the noise: its variance overflows")
        if residual.shape not in ((), (len(factor),)) or residual.min() < 0:
            raise ValueError("residual needs a number for each candidate, none negative")
        object.__setattr__(self, "factor", factor)
        object.__setattr__(self, "residual", residual + np.zeros(len(factor)))
        if self.weight is not None:
            object.__setattr__(self, "weight", _checked_weight(self.weight, factor.shape[2]))

    def __len__(self) -> int:
        return len(self.factor)

    @classmethod
    def from_model(
        cls,
        forward: object,
        prior: object,
        noise: ArrayLike = 1.0,
        weight: object = None,
    ) -> "Bank":
        """The bank of readings `forward[i] @ θ`, where θ has the covariance `prior`.

        `forward` has a row, or a matrix of rows, for each candidate. `noise` is a standard
        deviation, or one per candidate. The variance criterion is trace((C − C_post) `weight`),
        with the identity as the default weight. The matrices are real, and may be sparse arrays,
        SciPy or PyLops operators, or PETSc `Mat`s.
        """
        return cls(*whitened(forward, prior, noise, weight), np.zeros(()))

    def score(self, chosen: Sequence[int] | np.ndarray, criterion: str = "logdet") -> float:
        """The criterion, `logdet`, `variance` or `trace`, of these indices or this boolean mask.

        An index that is repeated stands for another sensor there, with noise of its own.
        """
        check_criterion(criterion)
        U = self.factor[indices("chosen", chosen, len(self))].reshape(-1, self.factor.shape[2])
        K = U @ U.T
        if K.diagonal().max(initial=0) > _STRONG:  # turn to readings that are independent
            _, values, right = np.linalg.svd(U, full_matrices=False)
            values[values < len(U) * np.finfo(float).eps * values[0]] = 0
            U, K = values[:, None] * right, np.diag(values**2)
            if criterion == "variance":  # J could overflow
                shares = values**2 / (1 + values**2)
                return float(shares @ (right @ weight_of(self) * right).sum(axis=1))
        J = U @ weight_of(self) @ U.T if criterion == "variance" else None
        return criterion_value(criterion, K, J)

    def save(self, path: str | PathLike[str]) -> None:
        """Write an `.npz` file with a format version and no pickles."""
        with open(path, "wb") as file:
            np.savez(file, allow_pickle=False, **to_arrays(self))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Bank":
        with open(path, "rb") as file:
            if file.read(2) != b"PK":
                raise ValueError(f"{path} is not a complete candidate bank: it is no .npz file")
            file.seek(0)
            try:
                with np.load(file, allow_pickle=False) as stored:
                    return from_arrays(stored)
            except Exception as error:  # zipfile and NumPy fail in every way on a damaged file
                raise ValueError(f"{path} is not a complete candidate bank ({error})") from None


def weight_of(bank: Bank) -> np.ndarray:
    if bank.weight is None:
        raise ValueError("this bank has no weight, which the variance criterion needs")
    return bank.weight


def to_arrays(bank: Bank) -> dict[str, np.ndarray]:
    arrays = {"bank_format": np.array(FORMAT), "factor": bank.factor, "residual": bank.residual}
    return arrays if bank.weight is None else arrays | {"weight": bank.weight}


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Bank:
    if not np.array_equal(version := arrays["bank_format"], FORMAT):
        raise ValueError(f"the bank has format {version}, and this release reads {FORMAT}")
    return Bank(arrays["factor"], arrays.get("weight"), arrays["residual"])


def allowance(factor: np.ndarray, tolerance: float) -> float:
    """The residual allowed per candidate: `tolerance`, or less if signals are below the noise."""
    return tolerance * min(1.0, float(np.vdot(factor, factor)) / len(factor))


def truncated(bank: Bank, tolerance: float) -> Bank:
    """The fewest leading coordinates that keep every residual within the allowance."""
    dropped = np.cumsum((bank.factor**2).sum(axis=1)[:, ::-1], axis=1)[:, ::-1]
    residuals = bank.residual[:, None] + np.pad(dropped, [(0, 0), (0, 1)])
    allowed = max(allowance(bank.factor, tolerance), bank.residual.max())
    rank = max(1, int(np.argmax(residuals.max(axis=0) <= allowed)))
    weight = None if bank.weight is None else bank.weight[:rank, :rank].copy()
    return Bank(bank.factor[..., :rank].copy(), weight, residuals[:, rank])


def _checked_weight(value: ArrayLike, order: int) -> np.ndarray:
    weight = real_array("weight", value)
    if weight.shape != (order, order):
        raise ValueError(f"weight must have shape {(order, order)}, not {weight.shape}")
    unit, slack = weight / (np.abs(weight).max() or 1), np.finfo(float).eps ** (1 / 3)
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(unit + slack * np.eye(order))  # far quicker than the eigenvalues
        if np.abs(unit - unit.T).max() <= slack:
            return weight
    raise ValueError("weight must be symmetric and positive semi-definite")
