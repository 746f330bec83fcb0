"""What is known of one leak."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Fit:
    """Of one event, whose periods are `rows`."""

    rows: slice
    probabilities: np.ndarray  # of each source. The rest is that of none.
    source: int  # the likeliest
    rate: float  # kg/h, over the likely sources
    interval: tuple[float, float]
    modelled: np.ndarray  # by period and sensor, for the likeliest
    unseen: np.ndarray  # the sources whose gas the wind brought to no sensor meanwhile
