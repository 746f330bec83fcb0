"""A criterion's gradient in the sensors' weights and positions.

The model gives G with its derivatives in the positions below it. V is an orthonormal basis of GᵀZ,
where Z is the identity for the exact method, and a sketch otherwise. All else is dense algebra on
U = GV (Alexanderian and Saibaba 2018). With weights w and the noise's covariance R,

    H = Uᵀ w^½ R⁻¹ w^½ U,        ∂ criterion = tr(X ∂H),

where X is Σ = (I + H)⁻¹ for logdet, ΣWΣ for the variance, and I for the trace.
"""

from dataclasses import dataclass, replace

import numpy as np

from app.errors import InputError
from app.models.base import ForwardModel
from app.models.jacobian import Goal, Jacobian
from app.models.noise import NoiseCorrelation, whiten, whiten_gram
from app.settings.commands import EvaluationSettings
from app.studies.designs import labels_of
from app.studies.range_sketch import RangeSketch
from app.studies.results.ranking import Gradient
from estimators.spectrum import decompose
from oed.design import Design

# G is computed with no weight below this share of the largest, as a sensor of weight 0 has a
# gradient too.
_LEAST_WEIGHT = 0.01
_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class _LowRank:
    """G and its derivatives along V. Each array has the axes (block, reading, coordinate)."""

    rows: np.ndarray  # GV, and then its derivative along each axis
    weighted_rows: np.ndarray | None  # GWV likewise, for the variance
    weight: np.ndarray | None  # VᵀWV


class Slopes:
    """One design in one scenario, ready to give its gradient by either method."""

    def __init__(
        self,
        model: ForwardModel,
        design: Design,
        correlation: NoiseCorrelation | None,
        scenario: int,
    ) -> None:
        weights = np.ones(len(design)) if design.weights is None else design.weights
        if correlation and not weights.all():
            raise InputError(
                f"{design.name}: with correlated noise the criterion jumps at a weight of 0, so it "
                "has no gradient there; give small weights, or remove those sensors"
            )
        self._design = design
        self._correlation = correlation
        self._labels = labels_of(model, design)
        self._root = correlation.root(design, self._labels) if correlation else None
        self._floor = np.maximum(weights, _LEAST_WEIGHT * weights.max() or 1)
        self._scale = np.sqrt(weights / self._floor)[self._labels.sensor]  # from G's rows to ours
        raised = replace(design, weights=self._floor).weighted()
        self.jacobian: Jacobian = model.slope_jacobian(raised, scenario, step=1.0)
        self._readings = len(self._scale)

    def exact(self, criterion: str, goal: Goal) -> tuple[Gradient, np.ndarray, np.ndarray]:
        """The gradient, and from the same solves the design's own K and J."""
        m = self._readings
        K, J = self.jacobian.grams(goal, leading=m)
        low_rank, _ = self._low_rank(None, K, J if criterion == "variance" else None)
        taken = self._scale > 0 if self._scale.any() else slice(1)
        scales = np.outer(self._scale, self._scale)
        own_grams = [(scales * gram[:m])[taken][:, taken] for gram in (K, J)]
        if self._root is not None:
            own_grams = [whiten_gram(self._root, gram) for gram in own_grams]
        return self._gradient(low_rank, criterion), own_grams[0], own_grams[1]

    def sketched(
        self, criterion: str, goal: Goal, columns: int, options: EvaluationSettings, seed: int
    ) -> Gradient:
        """The gradient from a sketch of so many columns. With a tolerance, the sketch may grow."""
        m = self._readings
        if columns >= m:
            return self.exact(criterion, goal)[0]
        is_variance = criterion == "variance"
        sketch = RangeSketch(self.jacobian, m, goal if is_variance else None, seed)
        probes = sketch.probes()
        while True:
            sketch.grow_to(columns, options.power)
            low_rank, lift = self._low_rank(sketch.Z, sketch.KZ, sketch.JZ if is_variance else None)
            along = low_rank.rows.reshape(len(probes), -1)
            missed = probes - along @ (lift.T @ probes[:m])  # G(I − VVᵀ)Ω
            information = np.log1p(np.linalg.svd(along[:m], compute_uv=False) ** 2).sum()
            is_enough = not options.tol or (missed[:m] ** 2).sum() <= options.tol * information
            if is_enough or not sketch.can_grow:
                break
            columns *= 2
        if not is_variance:  # what V misses counts too, as further coordinates
            rows = np.dstack([low_rank.rows, missed.reshape(*low_rank.rows.shape[:2], -1)])
            low_rank = replace(low_rank, rows=rows)
        return self._gradient(low_rank, criterion)

    def _low_rank(
        self, Z: np.ndarray | None, KZ: np.ndarray, JZ: np.ndarray | None
    ) -> tuple[_LowRank, np.ndarray]:
        """The form along V = Gᵀ lift. Z is None for the identity."""
        m = self._readings
        spectrum, vectors = decompose(KZ[:m] if Z is None else Z.T @ KZ[:m], _EPS)
        seen = spectrum.values > 0
        whitener = vectors[:, seen] / np.sqrt(spectrum.values[seen])
        lift = whitener if Z is None else Z @ whitener
        shape = len(KZ) // m, m, int(seen.sum())
        rows = (KZ @ whitener).reshape(shape)
        if JZ is None:
            return _LowRank(rows, None, None), lift
        weighted_rows = (JZ @ whitener).reshape(shape)
        weight = lift.T @ weighted_rows[0]
        return _LowRank(rows, weighted_rows, (weight + weight.T) / 2), lift

    def _gradient(self, low_rank: _LowRank, criterion: str) -> Gradient:
        U = low_rank.rows[0]
        scale = self._scale[:, None]
        whitened = scale * U if self._root is None else whiten(self._root, scale * U)
        # R⁻¹w^½U, less the factor w^½ that it has on its left if R is diagonal.
        dual = U if self._root is None else whiten(self._root, whitened, transposed=True) / scale

        half = dual
        if criterion != "trace":
            sigma = np.linalg.inv(np.eye(U.shape[1]) + whitened.T @ whitened)
            half = dual @ sigma
        pulled = half if low_rank.weight is None else half @ low_rank.weight @ sigma  # dual X
        products = np.einsum("rk,brk->br", pulled, low_rank.rows)
        if low_rank.weighted_rows is not None:  # the derivatives of G reach beyond V
            beyond = low_rank.weighted_rows - low_rank.rows @ low_rank.weight
            products[1:] += np.einsum("rk,brk->br", half, beyond[1:])

        sensor = self._labels.sensor
        by_weight = np.bincount(sensor, products[0]) / self._floor
        by_position = np.column_stack(
            [2 * np.bincount(sensor, self._scale**2 * along_axis) for along_axis in products[1:]]
        )
        if self._correlation:
            by_entry = -(scale * pulled) @ (scale * dual).T  # the gradient in R
            by_position += self._correlation.position_slopes(self._design, self._labels, by_entry)
        return Gradient(by_weight, by_position)
