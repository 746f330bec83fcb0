"""The prior's variance at every node, and its trace.

C = A⁻¹MA⁻¹ is the derivative of −(A + εM)⁻¹ at ε = 0, so a central difference of two selected
inverses gives C's diagonal and tr(CM). No eigenvalue of M⁻¹A is below δ, so the relative error of
the difference is at most (ε/δ)². With rounding, both are right to about 1e-6.
"""

from collections.abc import Callable

import numpy as np

_STEP = 3e-4  # ε/δ


def variance_and_trace(
    inverse: Callable[[float], tuple[np.ndarray, float]], delta: float
) -> tuple[np.ndarray, float]:
    """Return C's diagonal and tr(CM).

    `inverse(ε)` gives the diagonal of Z = (A + εM)⁻¹, and tr(ZM). `delta` is the prior's δ.
    """
    step = _STEP * delta
    lower_diagonal, lower_trace = inverse(-step)
    upper_diagonal, upper_trace = inverse(step)
    return (lower_diagonal - upper_diagonal) / (2 * step), (lower_trace - upper_trace) / (2 * step)
