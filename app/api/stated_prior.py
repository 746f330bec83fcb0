"""From the keywords of `plumetrace.Matern` to the prior that a model takes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.models.matern import MaternChoice
from app.settings import parsers
from app.values.in_memory import InMemory

_ASYMMETRY = 1e-6  # that rounding may leave, relative to the largest entry


@dataclass(frozen=True)
class StatedPrior:
    """A prior's covariance, and its mean as the caller gave it."""

    covariance: MaternChoice
    mean: object  # None if none was given, which means zero


def checked_covariance(
    sizes: Mapping[str, object], anisotropy: object, robin: object
) -> MaternChoice:
    """`sizes` has gamma, delta, std and correlation_length, of which one pair must be None."""
    given = {name: value for name, value in sizes.items() if value is not None}
    if given.keys() not in ({"gamma", "delta"}, {"std", "correlation_length"}):
        raise InputError("give Matern either gamma and delta, or std and correlation_length")
    numbers = {name: positive_number(name, value) for name, value in given.items()}
    if not isinstance(robin, bool | np.bool_):
        raise InputError(f"robin must be True or False, not {robin!r:.80}")
    return MaternChoice(**numbers, anisotropy=_checked_anisotropy(anisotropy), robin=bool(robin))


def positive_number(name: str, value: object) -> float:
    """The caller's value of the keyword `name`, which must be one positive number."""
    plain = getattr(value, "value", value) if hasattr(value, "ufl_shape") else value
    try:
        return float(
            parsers.positive(
                plain.tolist() if isinstance(plain, np.generic | np.ndarray) else plain
            )
        )
    except ValueError as error:
        raise InputError(f"{name} must be {error}, not {value!r:.80}") from None


def _checked_anisotropy(given: object) -> tuple[tuple[float, ...], ...] | None:
    """Return a symmetric, positive definite matrix as a tuple of rows, or None if none is given."""
    if given is None:
        return None
    refusal = InputError("anisotropy must be a symmetric, positive definite 2 × 2 or 3 × 3 matrix")
    try:
        matrix = np.array(given, float)
    except (TypeError, ValueError):
        raise refusal from None
    if matrix.shape not in ((2, 2), (3, 3)) or not np.isfinite(matrix).all():
        raise refusal
    is_symmetric = np.abs(matrix - matrix.T).max() <= _ASYMMETRY * np.abs(matrix).max()
    if not (is_symmetric and np.linalg.eigvalsh(matrix).min() > 0):
        raise refusal
    return tuple(map(tuple, ((matrix + matrix.T) / 2).tolist()))


def stated_prior(prior: object) -> StatedPrior:
    """What stands behind a `plumetrace.Matern`. Anything else is refused."""
    stated = getattr(prior, "_stated", None)
    if not isinstance(stated, StatedPrior):
        raise InputError(f"prior must be a plumetrace.Matern, not {prior!r:.80}")
    return stated


def with_prior_as_settings(flags: Mapping[str, object]) -> dict[str, object]:
    """The keywords of a `Model`, with its `prior` in the terms of the puff's settings."""
    settings = dict(flags)
    if flags.get("prior") is None:
        return settings
    prior = stated_prior(flags["prior"])
    settings["prior"] = InMemory("prior", prior.covariance)
    if flags.get("prior_mean") is None:
        settings["prior_mean"] = 0.0 if prior.mean is None else prior.mean
    elif prior.mean is not None:
        raise InputError("the prior has a mean, and prior_mean is given too; choose one")
    return settings
