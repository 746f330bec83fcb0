"""What a record says of the offset of its wind vane.

One release cannot tell a turned vane from a leak elsewhere. So each is weighed over all offsets
that the rest of the record allows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax

from app.models.leak.inventory.parameters import CONSTANTS

OFFSETS = np.arange(-30.0, 31, 5)  # degrees


@dataclass(frozen=True)
class Vane:
    """The evidence of some stretches of a record."""

    stretches: list[np.ndarray]  # their periods
    says: np.ndarray  # log-likelihoods, by stretch and by `OFFSETS`

    def log_probabilities(self, apart_from: slice) -> np.ndarray:
        """Return the posterior of `OFFSETS`, by the stretches mostly outside these periods."""
        is_apart = [
            np.mean((apart_from.start <= rows) & (rows < apart_from.stop)) < 0.5
            for rows in self.stretches
        ]
        return np.asarray(log_softmax(offset_prior(OFFSETS) + self.says[is_apart].sum(axis=0)))


def offset_prior(offsets: np.ndarray) -> np.ndarray:
    """Return the logarithm of the prior of these degrees, up to a constant. Most vanes are true."""
    spread = -0.5 * (offsets / CONSTANTS.vane_offset_deviation) ** 2
    return np.where(offsets == 0, CONSTANTS.true_vane_bonus, spread)
