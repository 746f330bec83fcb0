"""What is known of one leak."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class EventFit:
    """The source and the rate that explain one event, whose periods are `rows`."""

    rows: slice
    probabilities: np.ndarray  # of each source. The rest is that of none.
    source: int  # the likeliest
    rate: float  # kg/h, over the likely sources
    interval: tuple[float, float]  # holds the rate with a probability of 90%
    modelled: np.ndarray  # by period and sensor, for the likeliest
    unseen: np.ndarray  # the sources whose gas the wind brought to no sensor meanwhile
