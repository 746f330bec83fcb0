"""The prior of a field."""

from numpy.typing import ArrayLike

from app.api.stated_prior import StatedPrior, checked_covariance


class Matern:
    """A Gaussian prior for a field, with the covariance A⁻¹MA⁻¹, where A = −γ∇·Θ∇ + δ.

    It serves a `Problem` and the puff's `Model`. Give either `gamma` and `delta`, or `std` and
    `correlation_length`. The first pair is that of hIPPYlib's `BiLaplacianPrior`.

    Args:
        gamma: γ.
        delta: δ.
        std: The field's standard deviation, far from the boundary.
        correlation_length: The distance at which the correlation falls to 0.14. An `anisotropy`
            stretches it by the roots of its eigenvalues.
        anisotropy: Θ, a symmetric positive definite matrix. The default is the identity.
        mean: A number, a DOLFINx function, or a callable as `Function.interpolate` takes. The
            default is zero.
        robin: Whether A has the boundary term √(γδ)/1.42, which keeps the variance near the
            boundary close to that inside.

    Raises:
        InputError: For bad input.
    """

    def __init__(
        self,
        gamma: float | None = None,
        delta: float | None = None,
        *,
        std: float | None = None,
        correlation_length: float | None = None,
        anisotropy: ArrayLike | None = None,
        mean: object = None,
        robin: bool = True,
    ) -> None:
        sizes = {
            "gamma": gamma,
            "delta": delta,
            "std": std,
            "correlation_length": correlation_length,
        }
        self._stated = StatedPrior(checked_covariance(sizes, anisotropy, robin), mean)

    def __repr__(self) -> str:
        given = vars(self._stated.covariance) | {"mean": self._stated.mean}
        stated = [f"{name}={value!r}" for name, value in given.items() if value is not None]
        return f"plumetrace.Matern({', '.join(stated)})"
