"""How far below r = trace(PAP) the mean r̂ of g*PAPg over s Gaussian vectors g can fall.

For any positive semi-definite PAP and t < 1, Chernoff's bound gives P(r̂ ≤ t r) ≤ (t e^{1−t})^{s/2}.
"""

from math import ceil, exp, log

_SHORTFALL = 0.27  # the least t that we draw enough probes for: r̂ / t is then about 3.7 r


def probe_count(failure: float) -> int:
    """Enough probes for t ≥ 0.27 at this failure probability, in eights to suit block operators."""
    return 8 * ceil(2 * log(failure) / (log(_SHORTFALL) + 1 - _SHORTFALL) / 8)


def shortfall(probes: int, failure: float) -> float:
    """The t for which r ≤ r̂ / t fails with probability at most `failure`."""
    # t = c e^t is a contraction on [0, t], and its iterates from 0 stay on the safe side.
    c, t = failure ** (2 / probes) / exp(1), 0.0
    for _ in range(50):
        t = c * exp(t)
    return t
