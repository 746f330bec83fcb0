"""Errors of readings that correlate, and a Jacobian for them.

A model scales each reading by its sensor's noise. R is the covariance of the errors so scaled, and
L its Cholesky factor. Then L⁻¹G maps white noise to readings whose errors are independent.

`app.models.jacobian` defines G and its Gram matrices K and J.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.errors import InputError
from app.models.jacobian import Goal, Jacobian
from estimators import Factor
from estimators.sketches import Draw
from oed.design import Design

MAX_CORRELATED_READINGS = 10_000
_LEAST_PIVOT = 1e-12  # of a correlation matrix; below it, rounding decides
_LEAST_SHARE = 1e-4
_ASYMMETRY = 1e-6  # that rounding may leave in a covariance, relative to the deviations


@dataclass(frozen=True)
class ReadingLabels:
    """What each of some readings is of. Each array has an entry for each reading."""

    sensor: np.ndarray  # its index in the design
    column: np.ndarray  # its place among that sensor's readings
    time: np.ndarray
    component: np.ndarray

    @classmethod
    def of(cls, design: Design, sensors: np.ndarray, times: np.ndarray, components: int) -> Self:
        """All readings of these sensors, which are read at `times` unless they have a schedule."""
        count = components * (len(times) if design.times is None else 1)
        sensor = np.repeat(sensors, count)
        column = np.tile(np.arange(count), len(sensors))
        time = times[column // components] if design.times is None else design.times[sensor]
        return cls(sensor, column, time, column % components)


@dataclass(frozen=True)
class NoiseCorrelation:
    """exp(−distance/`length` − |Δt|/`time`), or else the caller's own covariance `matrix`.

    Without a length or a time, errors are independent along that axis. So are a sensor's
    components.
    """

    length: float | None = None
    time: float | None = None
    matrix: np.ndarray | None = None  # with the rows of the design as it was read
    deviations: np.ndarray | None = None  # by which the sensors of that design are scaled

    def between(self, design: Design, first: ReadingLabels, second: ReadingLabels) -> np.ndarray:
        """The block of R between these readings of a design."""
        if self.matrix is not None:
            assert design.indices is not None and self.deviations is not None
            down = design.indices[first.sensor]
            across = design.indices[second.sensor]
            count = len(self.matrix) // len(self.deviations)
            block = self.matrix[np.ix_(down * count + first.column, across * count + second.column)]
            return np.asarray(block / np.outer(self.deviations[down], self.deviations[across]))

        distances = _distances(design.points[first.sensor], design.points[second.sensor])
        if self.length:
            block = np.exp(-distances / self.length)
        elif design.times is None:
            block = np.equal.outer(first.sensor, second.sensor).astype(float)
        else:  # a schedule has a row for each time at which one sensor reads
            block = (distances == 0).astype(float)
        lags = np.abs(np.subtract.outer(first.time, second.time))
        block *= np.exp(-lags / self.time) if self.time else lags == 0
        block *= np.equal.outer(first.component, second.component)
        return np.asarray(block)

    def root(self, design: Design, readings: ReadingLabels) -> np.ndarray:
        """L for these readings of a design."""
        if len(readings.sensor) > MAX_CORRELATED_READINGS:
            raise InputError(
                f"{design.name}: {len(readings.sensor):,} readings, and the limit with correlated "
                f"noise is {MAX_CORRELATED_READINGS:,}; use fewer"
            )
        root = _cholesky_or_none(self.between(design, readings, readings))
        if root is None:
            raise InputError(
                f"{design.name}: the noise's covariance is not positive definite, as some readings "
                "have the same error; separate the sensors or their times, or shorten "
                "--noise-length and --noise-time"
            )
        return root

    def least_share(self, design: Design, times: np.ndarray) -> float:
        """Roughly the least share of an error's variance that the other errors do not explain."""
        from scipy.spatial import KDTree

        share = 1.0
        if self.matrix is not None:
            pivots = np.linalg.cholesky(self.matrix).diagonal() ** 2
            share = float((pivots / self.matrix.diagonal()).min())
        if design.coincident() and (self.length or (self.time and design.times is not None)):
            raise InputError(
                f"{design.name}: the noise's covariance is not positive definite, as "
                f"{' and '.join(design.coincident()[0][:2])} have the same error; remove one"
            )
        places = np.unique(design.points, axis=0)
        if self.length and len(places) > 1:
            nearest = KDTree(places).query(places, k=2)[0][:, 1].min()
            share *= -np.expm1(-nearest / self.length)
        moments = np.unique(times if design.times is None else design.times)
        if self.time and len(moments) > 1:
            share *= -np.expm1(-np.diff(moments).min() / self.time)
        return max(float(share), _LEAST_SHARE)

    def position_slopes(
        self, design: Design, readings: ReadingLabels, by_entry: np.ndarray
    ) -> np.ndarray:
        """A function's gradient in the sensors' positions through R, from its gradient in R."""
        gradient = np.zeros_like(design.points)
        if not self.length:
            return gradient
        points = design.points[readings.sensor]
        distances = _distances(points, points)
        pull = (by_entry + by_entry.T) * self.between(design, readings, readings) / self.length
        pull = np.divide(pull, distances, out=np.zeros_like(pull), where=distances > 0)
        for axis, coordinates in enumerate(points.T):
            slopes = -(pull * np.subtract.outer(coordinates, coordinates)).sum(axis=1)
            gradient[:, axis] = np.bincount(readings.sensor, slopes, len(design))
        return gradient


def checked_root(covariance: np.ndarray) -> np.ndarray:
    """The lower Cholesky factor of a caller's covariance matrix. Any other matrix is refused."""
    if covariance.shape != (len(covariance),) * 2 or not np.isfinite(covariance).all():
        raise InputError("noise as a covariance matrix must be square, and its entries finite")
    sizes = np.sqrt(np.abs(covariance.diagonal()))
    if (np.abs(covariance - covariance.T) > _ASYMMETRY * np.outer(sizes, sizes)).any():
        raise InputError("the noise's covariance matrix is not symmetric")
    root = _cholesky_or_none(covariance)
    if root is None:
        raise InputError("the noise's covariance matrix is not positive definite")
    return root


def _cholesky_or_none(covariance: np.ndarray) -> np.ndarray | None:
    """The lower Cholesky factor, or None unless the matrix is clearly positive definite."""
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return None
    return root if (root.diagonal() ** 2 > _LEAST_PIVOT * covariance.diagonal()).all() else None


def whiten(root: np.ndarray, x: np.ndarray, transposed: bool = False) -> np.ndarray:
    """L⁻¹x, or L⁻ᵀx."""
    from scipy.linalg import solve_triangular  # independent errors do without SciPy

    return np.asarray(
        solve_triangular(root, x, lower=True, trans=int(transposed), check_finite=False)
    )


def whiten_gram(root: np.ndarray, K: np.ndarray) -> np.ndarray:
    """L⁻¹KL⁻ᵀ, for a symmetric K."""
    whitened = whiten(root, whiten(root, K).T)
    return (whitened + whitened.T) / 2


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The distance from each point in `first` (rows) to each in `second` (columns)."""
    squares = sum(np.subtract.outer(a, b) ** 2 for a, b in zip(first.T, second.T, strict=True))
    return np.asarray(np.sqrt(squares))


class WhitenedFactor(Factor):
    """L⁻¹G."""

    def __init__(self, G: Factor, root: np.ndarray) -> None:
        self._unwhitened = G
        self._root = root
        self.shape = G.shape
        least_share = float((root.diagonal() ** 2 / (root**2).sum(axis=1)).min())
        self._eps = G._eps / least_share  # L⁻¹ magnifies rounding

    def _apply(self, x: np.ndarray) -> np.ndarray:
        return whiten(self._root, self._unwhitened._apply(x))

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._unwhitened._adjoint(whiten(self._root, y, transposed=True))

    def _sample(self, draw: Draw) -> np.ndarray:
        return whiten(self._root, self._unwhitened._sample(draw))

    def _gram(self, z: np.ndarray) -> np.ndarray:
        return whiten(self._root, self._unwhitened._gram(whiten(self._root, z, transposed=True)))

    def _whole_gram(self, columns: int) -> np.ndarray | None:
        K = self._unwhitened._whole_gram(columns)
        return None if K is None else whiten_gram(self._root, K)


class WhitenedJacobian(Jacobian):
    """A model's Jacobian, for errors whose covariance has the Cholesky factor `root`."""

    def __init__(self, jacobian: Jacobian, root: np.ndarray) -> None:
        self._jacobian = jacobian
        self._root = root
        self.factor = WhitenedFactor(jacobian.factor, root)
        self.solves = jacobian.solves

    def grams(self, goal: Goal, leading: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        K, J = self._jacobian.grams(goal)
        return whiten_gram(self._root, K)[:, :leading], whiten_gram(self._root, J)[:, :leading]

    def weighted_gram(self, z: np.ndarray, goal: Goal) -> np.ndarray:
        unwhitened = whiten(self._root, z, transposed=True)
        return whiten(self._root, self._jacobian.weighted_gram(unwhitened, goal))

    def expect(self, columns: int) -> None:
        self._jacobian.expect(columns)

    def fields_of(self, y: np.ndarray) -> np.ndarray:
        return self._jacobian.fields_of(whiten(self._root, y, transposed=True))
