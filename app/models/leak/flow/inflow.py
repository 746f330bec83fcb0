"""The wind that approaches the site: the neutral logarithmic profile."""

import numpy as np

from app.models.leak.parameters import PARAMETERS


def inflow_speed(z: np.ndarray | float, roughness: float) -> np.ndarray:
    """Return ln(1 + z/z₀)/κ, the speed at the height z in units of the friction velocity u*.

    The height and the roughness length z₀ are in metres.
    """
    return np.asarray(np.log1p(np.abs(z) / roughness) / PARAMETERS.von_karman)
