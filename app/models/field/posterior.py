"""The Gaussian posterior of a field, given readings: its deviation, its samples and its fit.

The symbols are defined in the docstring of `app.models.field`.
"""

from dataclasses import dataclass

import numpy as np

from app.errors import Warn
from app.models.field import tasks
from app.models.field.factor import ObservationFactor
from app.models.field.inference import Inference
from app.models.jacobian import whole_gram
from app.models.noise import WhitenedFactor, whiten
from app.readers.loggers.readings import Readings
from estimators import Factor
from estimators.sketches import Draw
from oed.design import Design
from oed.posterior import Posterior

WHOLE_READINGS = 1800  # up to here K is computed whole, and beyond it is sketched
_MAX_MISSED = 1e-3  # the squared signal-to-noise ratio that may be lost without a warning
_NOISE_SEED_OFFSET = 2**64  # keeps the samples' noise independent of their draws from the prior
# A sensor is suspect above these residuals, in units of its noise.
_MAX_RMS_RESIDUAL = 2
_MAX_RESIDUAL = 6
_CHANCE_RESIDUAL = 3  # over √readings, it is added to the first while the whole fit is good
_NAMED_SUSPECTS = 8  # the most sensors that a warning names


@dataclass(frozen=True)
class _CorrelatedPosterior(Posterior):
    """The posterior if the scaled readings' errors have the covariance LLᵀ."""

    whitened: Posterior  # that for L⁻¹G and L⁻¹d
    noise_root: np.ndarray  # L

    def surprise(self, d: np.ndarray, rows: np.ndarray) -> float:
        return self.whitened.surprise(whiten(self.noise_root, d), rows)

    def _coordinates(self, d: np.ndarray) -> np.ndarray:
        return self.whitened._coordinates(whiten(self.noise_root, d))


def posterior_of(G: Factor, noise_root: np.ndarray | None = None) -> Posterior:
    """Return the posterior of G's white noise, for any readings.

    `noise_root` is the Cholesky factor of the scaled errors' covariance, if they correlate.
    """
    if noise_root is not None:
        whitened = posterior_of(WhitenedFactor(G, noise_root))
        root = noise_root @ whitened.root
        lift = whiten(noise_root, whitened.lift, transposed=True)
        return _CorrelatedPosterior(
            whitened.values, root, lift, whitened.missed, whitened, noise_root
        )
    if G.shape[0] <= WHOLE_READINGS:
        return Posterior.from_gram(whole_gram(G))
    return Posterior.from_sketch(G)


def infer_about(
    mean: np.ndarray,
    G: ObservationFactor,
    posterior: Posterior,
    d: np.ndarray,
    readings: Readings,
    prior_variance: tuple[np.ndarray, float],
    areas: np.ndarray,
    samples: int,
    seed: int,
    warn: Warn,
) -> Inference:
    """Return the Gaussian posterior about its `mean`, with so many `samples` from this `seed`.

    `d` is what the scaled readings show beyond the prior's mean. `prior_variance` is given by node
    and integrated. `areas` has a column a for each integral aᵀθ: over the site, and any region.
    """
    taken = readings.taken
    scale = readings.scale
    variance, trace = prior_variance
    removed, trace_removed, amount_removed = _removed_variances(G, posterior, areas)
    (amount_variance,) = G.deal(tasks.prior_variances, 1, lambda part: (areas,))
    drawn = mean[:, None] + _draw_deviations(G, posterior, samples, seed, len(mean))
    if posterior.missed > _MAX_MISSED:
        warn(
            f"signals of up to {posterior.missed**0.5:.2g} times the noise are lost to rounding or "
            "compression, so small deviations are unreliable; is the noise really so small?"
        )
    residuals = np.zeros(scale.shape)
    residuals[taken] = d - posterior.fitted(d)
    amounts = (mean @ areas).tolist()
    stds = np.sqrt(np.maximum(amount_variance - amount_removed, 0)).tolist()
    return Inference(
        mean=mean,
        deviation=np.sqrt(np.maximum(variance - removed, 0)),
        prior_deviation=np.sqrt(variance),
        samples=drawn,
        amount=amounts[0],
        amount_std=stds[0],
        within=None if len(amounts) == 1 else (amounts[1], stds[1]),
        prior_trace=trace,
        posterior_trace=max(trace - trace_removed, 0.0),
        divergence=posterior.divergence(d),
        fitted=readings.values - residuals / np.where(taken, scale, 1),
        residuals=residuals,
        suspects=_find_suspects(posterior, d, np.nonzero(taken)[0]),
    )


def _removed_variances(
    G: ObservationFactor, posterior: Posterior, areas: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """Return the variance that the readings remove: by node, integrated, and of each amount."""
    reduction = posterior.reduction()
    parts = G.deal(
        tasks.sums_of_squares, reduction.shape[1], lambda part: (areas, reduction[:, part])
    )
    by_node = np.zeros(len(areas))
    integrated = 0.0
    by_amount = np.zeros(areas.shape[1])
    for squares, integral, squared_amounts in parts:
        by_node += squares
        integrated += integral
        by_amount += squared_amounts
    return by_node, integrated, by_amount


def _draw_deviations(
    G: ObservationFactor, posterior: Posterior, count: int, seed: int, nodes: int
) -> np.ndarray:
    """Return `count` draws from the posterior, less its mean, with a column each.

    A draw from the prior, less what its own noisy readings would reveal, has the posterior's
    covariance.
    """
    if not count:
        return np.empty((nodes, 0))
    draw = Draw(seed, range(count))
    noise = Draw(seed + _NOISE_SEED_OFFSET, range(count)).block(range(G.shape[0]))
    if isinstance(posterior, _CorrelatedPosterior):
        noise = posterior.noise_root @ noise
    revealed = posterior.mean(G._sample(draw) + noise)
    return np.hstack(
        G.deal(tasks.posterior_errors, count, lambda part: (draw[part], revealed[:, part]))
    )


def _find_suspects(posterior: Posterior, d: np.ndarray, sensor: np.ndarray) -> list[int]:
    """Return the sensors that do not fit, the likeliest to be faulty first.

    `d` holds the scaled readings, and `sensor` the index of each one's sensor. A faulty sensor
    pulls the fit towards itself and so spoils its neighbours' residuals too. So they are ranked by
    how badly the other sensors predict them. The limits are a heuristic: a field sharper than the
    prior expects leaves a residual of 4 or 5 with no sensor at fault.
    """
    residual = d - posterior.fitted(d)
    surprise = {}
    allowance = 0 if np.mean(residual**2) > _MAX_RMS_RESIDUAL**2 else _CHANCE_RESIDUAL
    for k in np.unique(sensor):
        rows = np.flatnonzero(sensor == k)
        size = np.abs(residual[rows])
        rms = np.mean(size**2) ** 0.5
        if rms > _MAX_RMS_RESIDUAL + allowance / len(rows) ** 0.5 or size.max() > _MAX_RESIDUAL:
            surprise[int(k)] = posterior.surprise(d, rows)
    return sorted(surprise, key=lambda k: -surprise[k])


def misfit_warning(design: Design, posterior: Inference, physics: str) -> str | None:
    """Return a warning that names the sensors which do not fit, or None if all do.

    `physics` is what else may be wrong, such as "the wind".
    """
    suspects = posterior.suspects
    if not suspects:
        return None
    worst = [
        f"{design.names[k]} (up to {np.abs(posterior.residuals[k]).max():.3g} × noise)"
        for k in suspects[:_NAMED_SUSPECTS]
    ]
    unnamed = len(suspects) - len(worst)
    more = f" and {unnamed} more" if unnamed else ""
    return (
        f"the residuals are far larger than the stated noise at {', '.join(worst)}{more}. "
        "The likeliest to be faulty is named first. Check its readings, --noise, the prior and "
        f"{physics}: until the fit is good, the deviations understate the error"
    )
