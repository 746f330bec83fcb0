"""Time integration of M u′ + N u = 0 as a polynomial in one factored step.

With S = N + sM and R = αS⁻¹M + βI, every scheme has the form u(t) = Σ_j c_j(t) Rʲ θ:

    implicit Euler    s = 1/dt   R = s S⁻¹M        c_j(t) = 1 if j = t/dt, else 0
    Crank–Nicolson    s = 2/dt   R = 2s S⁻¹M − I   the same
    Laguerre series   any s      R = 2s S⁻¹M − I   c_j(t) = (−1)ʲ e^{−st} (L_j − L_{j−1})(2st)

The series is the Taylor expansion of exp(−t M⁻¹N) in R, cut off by a smooth taper.
"""

from dataclasses import dataclass

import numpy as np

from app.errors import InputError

MAX_STEPS = 1_000_000


@dataclass(frozen=True)
class Stage:
    """One sweep with one factored matrix, in the symbols of this module's docstring.

    It serves the observation times with the indices `times`.
    """

    shift: float
    alpha: float
    beta: float
    times: np.ndarray
    weights: np.ndarray  # c_j(t): a row for each power of R, a column for each time

    @property
    def solves(self) -> int:
        """The number of solves that the sweep takes for each column."""
        return len(self.weights) - 1


def fixed_step_stage(scheme: str, dt: float, times: np.ndarray) -> Stage:
    """Return the stage of implicit Euler or Crank–Nicolson with the step `dt`.

    Raises `InputError` if a time is no multiple of `dt`, or takes too many steps.
    """
    steps = step_counts(dt, times)
    weights = (np.arange(steps.max() + 1)[:, None] == steps).astype(float)
    return Stage(*fixed_step(scheme, dt), np.arange(len(times)), weights)


def fixed_step(scheme: str, dt: float) -> tuple[float, float, float]:
    """Return s, α and β of implicit Euler or Crank–Nicolson with the step `dt`."""
    if scheme == "euler":
        return 1 / dt, 1 / dt, 0.0
    return 2 / dt, 4 / dt, -1.0


def step_counts(dt: float, times: np.ndarray) -> np.ndarray:
    """Return the number of steps of length `dt` up to each time.

    Raises `InputError` if a time is no multiple of `dt`, or takes too many steps.
    """
    steps = np.rint(times / dt)
    if steps.max() > MAX_STEPS:
        raise InputError(
            f"--dt {dt:g} needs {steps.max():.3g} steps, and the limit is {MAX_STEPS:,}; "
            "leave out --scheme and --dt for a result that is converged in time"
        )
    between_steps = np.abs(steps * dt - times) > 1e-9 * times
    if between_steps.any():
        raise InputError(
            f"time {times[between_steps][0]:g} is not a multiple of --dt {dt:g}; change either, "
            "or leave out --scheme and --dt, which serves any times"
        )
    return np.asarray(steps, int)


def laguerre_weights(shift: float, times: np.ndarray, terms: int) -> np.ndarray:
    """Return the series' c_j(t) without the taper: a row for each j < `terms`, by time.

    The Laguerre polynomials L_j come from their three-term recurrence.
    """
    x = 2 * shift * times
    # e^{−x/2} underflows and L_j(x) overflows long before their product leaves [−1, 1].
    before = np.zeros_like(x)
    current = np.ones_like(x)
    exponent = -x / 2
    scaled = np.empty((terms, len(x)))
    for j in range(terms):
        scaled[j] = current * np.exp(exponent)
        before, current = current, ((2 * j + 1 - x) * current - j * before) / (j + 1)
        size = np.maximum(1, np.abs(current))
        before = before / size
        current = current / size
        exponent = exponent + np.log(size)
    return np.asarray(np.diff(scaled, axis=0, prepend=0) * (-1.0) ** np.arange(terms)[:, None])


def tapered(weights: np.ndarray, terms: int) -> np.ndarray:
    """Return the first `terms` rows of a series' weights, faded out towards the last.

    A sharp cut would leave the stiff modes undamped.
    """
    fade = np.maximum(0, (np.arange(terms) / terms - 0.3) / 0.7)  # the first 30% stay whole
    return np.asarray(weights[:terms] * np.exp(-30 * fade**11)[:, None])
