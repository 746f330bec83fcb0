"""A candidate bank: all that is needed to score any subset of candidate sensors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from zipfile import BadZipFile

import numpy as np
from numpy.typing import ArrayLike

from estimators.spectrum import decompose
from oed.criteria import criterion_value

FORMAT = 1
TOLERANCE = 1e-4  # the information, in units of logdet, that a bank may lose per candidate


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

    def __len__(self) -> int:
        return len(self.factor)

    @classmethod
    def from_model(
        cls,
        forward: ArrayLike,
        prior: ArrayLike,
        noise: ArrayLike = 1.0,
        weight: ArrayLike | None = None,
    ) -> "Bank":
        """The bank of readings `forward[i] @ θ`, where θ has the covariance `prior`.

        `forward` has a row, or a matrix of rows, for each candidate. `noise` is a standard
        deviation, or one per candidate. The variance criterion is trace((C − C_post) `weight`),
        with the identity as the default weight.
        """
        F, C, sigma = (np.asarray(a, dtype=float) for a in (forward, prior, noise))
        F = F[:, None] if F.ndim == 2 else F
        if F.ndim != 3 or not F.size or C.shape != (F.shape[2],) * 2:
            raise ValueError(f"forward {F.shape} and prior {C.shape} do not fit together")
        W = np.eye(len(C)) if weight is None else np.asarray(weight, dtype=float)
        if W.shape != C.shape or not all(np.isfinite(a).all() for a in (F, C, W)):
            raise ValueError("forward, prior and weight must be finite, and weight shaped as prior")
        if sigma.shape not in ((), (len(F),)) or not (np.isfinite(sigma) & (sigma > 0)).all():
            raise ValueError("noise must be positive: one number, or one for each candidate")
        root = _root(C, "prior")
        G = (F / sigma.reshape(-1, 1, 1)).reshape(-1, len(C)) @ root
        left, values, right = np.linalg.svd(G, full_matrices=False)
        target = right @ root.T @ _root(W, "weight")
        factor = (left * values).reshape(*F.shape[:2], -1)
        return cls(factor, target @ target.T, np.zeros(len(F)))

    def score(self, chosen: Sequence[int] | np.ndarray, criterion: str = "logdet") -> float:
        """The criterion, `logdet`, `variance` or `trace`, of the candidates with these indices."""
        U = self.factor[np.asarray(chosen, dtype=int)].reshape(-1, self.factor.shape[2])
        J = U @ weight_of(self) @ U.T if criterion == "variance" else None
        return criterion_value(criterion, U @ U.T, J)

    def save(self, path: str | PathLike[str]) -> None:
        """Write an `.npz` file with a format version and no pickles."""
        with open(path, "wb") as file:
            np.savez(file, allow_pickle=False, **to_arrays(self))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Bank":
        try:
            with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
                return from_arrays(stored)
        except (BadZipFile, EOFError, KeyError, TypeError) as error:
            raise ValueError(f"{path} is not a complete candidate bank ({error})") from None


def weight_of(bank: Bank) -> np.ndarray:
    if bank.weight is None:
        raise ValueError("this bank has no weight, which the variance criterion needs")
    return bank.weight


def to_arrays(bank: Bank) -> dict[str, np.ndarray]:
    arrays = {"bank_format": np.array(FORMAT), "factor": bank.factor, "residual": bank.residual}
    return arrays if bank.weight is None else arrays | {"weight": bank.weight}


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Bank:
    if (version := arrays["bank_format"]) != FORMAT:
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


def _root(matrix: np.ndarray, name: str) -> np.ndarray:
    try:
        _, vectors = decompose(matrix, float(np.finfo(float).eps))
    except ValueError:
        raise ValueError(f"{name} must be symmetric and positive semi-definite") from None
    return np.asarray(vectors * np.maximum(0, ((matrix @ vectors) * vectors).sum(axis=0)) ** 0.5)
