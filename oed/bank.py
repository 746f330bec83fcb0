"""A candidate bank: all that is needed to score any subset of candidate sensors."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from estimators.arguments import indices, real_array
from oed.criteria import check_criterion, criterion_value
from oed.whitening import whitened

FORMAT = 1
TOLERANCE = 1e-4  # the information, in units of logdet, that a bank may lose per candidate
STRONG_SIGNAL = 1e8  # a signal's variance beyond which I + K rounds too much of the noise away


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
        """Check the shapes and values, and store arrays, with one residual for each candidate."""
        factor = real_array("factor", self.factor)
        residual = real_array("residual", self.residual)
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
        *,
        readings: int | None = None,
    ) -> "Bank":
        """Build the bank of readings `forward[i] @ θ`, where θ has the covariance `prior`.

        `forward` has a row, or a matrix of rows, for each candidate. `noise` is a standard
        deviation, or one per candidate. The variance criterion is trace((C − C_post) `weight`),
        with the identity as the default weight. The matrices are real, and may be sparse arrays,
        SciPy or PyLops operators, or PETSc `Mat`s.

        With `readings`, each candidate has so many consecutive rows of one matrix, and `noise` may
        also have an entry for each row. The default is the attribute `readings_per_sensor` of
        `forward`, if it has one.
        """
        factor, coordinate_weight = whitened(forward, prior, noise, weight, readings)
        return cls(factor, coordinate_weight, residual=np.zeros(()))

    def score(self, chosen: Sequence[int] | np.ndarray, criterion: str = "logdet") -> float:
        """Return the criterion, `logdet`, `variance` or `trace`, of these indices or this mask.

        An index that is repeated stands for another sensor there, with noise of its own.
        """
        check_criterion(criterion)
        U = self.factor[indices("chosen", chosen, len(self))].reshape(-1, self.factor.shape[2])
        return score_rows(self, U, criterion)

    def save(self, path: str | PathLike[str]) -> None:
        """Write an `.npz` file with a format version and no pickles."""
        with open(path, "wb") as file:
            np.savez(file, allow_pickle=False, **to_arrays(self))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Bank":
        """Read a file that `save` wrote. A damaged or newer one raises `ValueError`."""
        with open(path, "rb") as file:
            if file.read(2) != b"PK":
                raise ValueError(f"{path} is not a complete candidate bank: it is no .npz file")
            file.seek(0)
            try:
                with np.load(file, allow_pickle=False) as stored:
                    return from_arrays(stored)
            except Exception as error:  # zipfile and NumPy fail in every way on a damaged file
                raise ValueError(f"{path} is not a complete candidate bank ({error})") from None


def score_rows(bank: Bank, U: np.ndarray, criterion: str) -> float:
    """Return the criterion of the readings U z plus unit noise, for the bank's coordinates z."""
    K = U @ U.T
    if K.diagonal().max(initial=0) > STRONG_SIGNAL:  # turn to readings that are independent
        _, singular_values, directions = np.linalg.svd(U, full_matrices=False)
        rounding = len(U) * np.finfo(float).eps * singular_values[0]
        singular_values[singular_values < rounding] = 0
        U = singular_values[:, None] * directions
        K = np.diag(singular_values**2)
        if criterion == "variance":  # J could overflow
            shares_removed = singular_values**2 / (1 + singular_values**2)
            prior_variances = (directions @ weight_of(bank) * directions).sum(axis=1)
            return float(shares_removed @ prior_variances)
    J = U @ weight_of(bank) @ U.T if criterion == "variance" else None
    return criterion_value(criterion, K, J)


def weight_of(bank: Bank) -> np.ndarray:
    """Return the bank's weight for the variance criterion, or raise `ValueError` if it has none."""
    if bank.weight is None:
        raise ValueError("this bank has no weight, which the variance criterion needs")
    return bank.weight


def to_arrays(bank: Bank) -> dict[str, np.ndarray]:
    """Return the named arrays, with a format version, that `from_arrays` makes a bank of."""
    arrays = {"bank_format": np.array(FORMAT), "factor": bank.factor, "residual": bank.residual}
    if bank.weight is not None:
        arrays["weight"] = bank.weight
    return arrays


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Bank:
    """Rebuild the bank that `to_arrays` stored. Another format version raises `ValueError`."""
    version = arrays["bank_format"]
    if not np.array_equal(version, FORMAT):
        raise ValueError(f"the bank has format {version}, and this release reads {FORMAT}")
    return Bank(arrays["factor"], arrays.get("weight"), arrays["residual"])


def allowance(factor: np.ndarray, tolerance: float) -> float:
    """Return the residual that compression may leave for each candidate of a bank's `factor`.

    It is `tolerance`, and less in proportion if the mean signal is weaker than the noise.
    """
    mean_signal_variance = float(np.vdot(factor, factor)) / len(factor)
    return tolerance * min(1.0, mean_signal_variance)


def truncated(bank: Bank, tolerance: float) -> Bank:
    """Return the bank cut to the fewest leading coordinates that keep within the `allowance`.

    The variance that is cut off is added to the residuals. If one of those already exceeds the
    allowance, it sets the limit instead. The coordinates should come in decreasing importance.
    """
    variances = (bank.factor**2).sum(axis=1)  # by candidate and coordinate
    # Column r of these two is for a bank that keeps r coordinates.
    dropped = np.cumsum(variances[:, ::-1], axis=1)[:, ::-1]
    residuals = bank.residual[:, None] + np.pad(dropped, [(0, 0), (0, 1)])
    allowed = max(allowance(bank.factor, tolerance), bank.residual.max())
    rank = max(1, int(np.argmax(residuals.max(axis=0) <= allowed)))
    weight = None if bank.weight is None else bank.weight[:rank, :rank].copy()
    return Bank(bank.factor[..., :rank].copy(), weight, residuals[:, rank])


def _checked_weight(value: ArrayLike, order: int) -> np.ndarray:
    """Return the weight as an array, if it is symmetric and semi-definite up to rounding."""
    weight = real_array("weight", value)
    if weight.shape != (order, order):
        raise ValueError(f"weight must have shape {(order, order)}, not {weight.shape}")
    scaled = weight / (np.abs(weight).max() or 1)
    slack = np.finfo(float).eps ** (1 / 3)
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(scaled + slack * np.eye(order))  # far quicker than the eigenvalues
        if np.abs(scaled - scaled.T).max() <= slack:
            return weight
    raise ValueError("weight must be symmetric and positive semi-definite")
