"""A criterion's gradient in the sensors' weights and positions.

The model gives G with its derivatives in the positions below it. V is an orthonormal basis of GᵀZ,
where Z is the identity for the exact method, and a sketch otherwise. All else is dense algebra on
U = GV (Alexanderian and Saibaba 2018). With weights w and the noise's covariance R,

    H = Uᵀ w^½ R⁻¹ w^½ U,        ∂ criterion = tr(X ∂H),

where X is Σ = (I + H)⁻¹ for logdet, ΣWΣ for the variance, and I for the trace.

`app.models.jacobian` defines G, the goal's weight W, and the Gram matrices K and J.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from app.errors import InputError
from app.models.base import ForwardModel
from app.models.jacobian import Goal, Jacobian, SlopeSums, slope_sums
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
_SETTLED = 0.05  # a sketch grows while its last quarter changes the gradient by more
_EPS = float(np.finfo(float).eps)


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
        grams = self.jacobian.slope_grams(goal, len(self._design), self._readings)
        lift = _whitener(grams.K)  # V = Gᵀ lift
        weight = _projected(grams.J, lift) if criterion == "variance" else None

        def slopes(on_rows: np.ndarray, on_weighted: np.ndarray | None) -> np.ndarray:
            """The slopes in the positions, from coefficients in the basis V = Gᵀ `lift`.

            `lift` turns them into those of K and of J, which `SlopeGrams.slopes` takes.
            """
            on_J = None if on_weighted is None else on_weighted @ lift.T
            return grams.slopes(on_rows @ lift.T, on_J)

        gradient = self._gradient(criterion, grams.K @ lift, weight, slopes)
        taken = self._scale > 0 if self._scale.any() else slice(1)
        scales = np.outer(self._scale, self._scale)
        K, J = ((scales * gram)[taken][:, taken] for gram in (grams.K, grams.J))
        if self._root is not None:
            return gradient, whiten_gram(self._root, K), whiten_gram(self._root, J)
        return gradient, K, J

    def sketched(
        self, criterion: str, goal: Goal, columns: int, options: EvaluationSettings, seed: int
    ) -> tuple[Gradient, float]:
        """The gradient from a sketch of so many columns. With a tolerance, the sketch may grow.

        Also returns by how much the last quarter of the columns changed it, relative to its size.
        """
        m = self._readings
        sketch = RangeSketch(self.jacobian, m, goal if criterion == "variance" else None, seed)
        probes = sketch.probes() if columns < m else None
        while probes is not None and columns < m:
            sketch.grow_to(columns, options.power)
            gradient, missed = self._from_sketch(criterion, sketch, probes, sketch.columns)
            earlier, _ = self._from_sketch(
                criterion, sketch, probes, max(1, 3 * sketch.columns // 4)
            )
            change = max(
                _relative_change(gradient.weight, earlier.weight),
                _relative_change(gradient.position, earlier.position),
            )
            tolerance = options.tol
            is_enough = not tolerance or (
                missed <= tolerance and change <= max(_SETTLED, tolerance)
            )
            if is_enough or not sketch.can_grow:
                return gradient, change
            columns += columns // 2 + 1
        return self.exact(criterion, goal)[0], 0.0

    def _from_sketch(
        self, criterion: str, sketch: RangeSketch, probes: np.ndarray, columns: int
    ) -> tuple[Gradient, float]:
        """The gradient from the sketch's first `columns`, and the share of logdet they miss."""
        m = self._readings
        Z = sketch.Z[:, :columns]
        KZ = sketch.KZ[:, :columns]
        whitener = _whitener(Z.T @ KZ[:m])
        lift = Z @ whitener  # V = Gᵀ lift
        along = KZ @ whitener  # GV, and below it its derivative along each axis
        missed = probes - along @ (lift.T @ probes[:m])  # G(I − VVᵀ)Ω
        logdet = np.linalg.slogdet(np.eye(along.shape[1]) + along[:m].T @ along[:m]).logabsdet

        blocks = len(along) // m
        weight = None
        weighted_slopes = None
        if criterion == "variance":
            JZ = sketch.JZ[:, :columns]
            weight = _projected(Z.T @ JZ[:m], whitener)
            weighted_slopes = np.array(np.vsplit(JZ @ whitener, blocks)[1:])
        else:  # what V misses counts too, as further coordinates
            along = np.hstack([along, missed])
        rows = np.array(np.vsplit(along, blocks))
        slopes = partial(slope_sums, rows[1:], weighted_slopes, len(self._design))
        gradient = self._gradient(criterion, rows[0], weight, slopes)
        return gradient, float((missed[:m] ** 2).sum() / (logdet or 1))

    def _gradient(
        self, criterion: str, U: np.ndarray, weight: np.ndarray | None, slopes: SlopeSums
    ) -> Gradient:
        """The gradient from U = GV, and for the variance from `weight` = VᵀWV.

        `slopes` takes coefficients for the derivatives of GV and of GWV, and sums by sensor.
        """
        scale = self._scale[:, None]
        whitened = scale * U if self._root is None else whiten(self._root, scale * U)
        # R⁻¹w^½U, less the factor w^½ that it has on its left if R is diagonal.
        dual = U if self._root is None else whiten(self._root, whitened, transposed=True) / scale

        half = dual
        if criterion != "trace":
            sigma = np.linalg.inv(np.eye(U.shape[1]) + whitened.T @ whitened)
            half = dual @ sigma
        pulled = half if weight is None else half @ weight @ sigma  # dual X
        by_reading = np.einsum("rk,rk->r", pulled, U)
        by_weight = np.bincount(self._labels.sensor, by_reading) / self._floor

        if weight is None:
            by_position = 2 * slopes(scale**2 * pulled, None)
        else:  # the derivatives of G reach beyond V, and W brings that part back
            by_position = 2 * slopes(scale**2 * (pulled - half @ weight), scale**2 * half)
        if self._correlation:
            by_entry = -(scale * pulled) @ (scale * dual).T  # the gradient in R
            by_position += self._correlation.position_slopes(self._design, self._labels, by_entry)
        return Gradient(by_weight, by_position)


def _relative_change(new: np.ndarray, old: np.ndarray) -> float:
    return float(np.linalg.norm(new - old) / (np.linalg.norm(new) or 1))


def _whitener(gram: np.ndarray) -> np.ndarray:
    """A matrix T with Tᵀ gram T = I. It leaves out the directions that are lost in rounding."""
    spectrum, vectors = decompose(gram, _EPS)
    seen = spectrum.values > 0
    return np.asarray(vectors[:, seen] / np.sqrt(spectrum.values[seen]))


def _projected(gram: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """basisᵀ gram basis, made exactly symmetric."""
    product = basis.T @ (gram @ basis)
    return np.asarray((product + product.T) / 2)
