"""What the gusts of gas within a period say of the place that they came from.

A period's mean cannot tell a near leak from a larger one further off to the side. But gas arrives
in the minutes in which the wind blows from its place. So the shares of a period's gas that fall in
its parts are compared with the model's, as if they were a few draws from those.
"""

import numpy as np

from app.models.leak.inventory.likelihood import Gas, Observations, trust
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.inventory.periods import PARTS, Periods
from app.models.leak.inventory.responses import Responses

_MOST_PERIODS = 8  # of one release: those with the most gas
_MOST_OTHER_GAS = 0.3  # the share of a reading that other releases may have given


def gust_evidence(
    periods: Periods,
    observations: Observations,
    responses: Responses,
    others: Gas,
    rows: np.ndarray,
    groups: np.ndarray,
    turns: list[float],
) -> np.ndarray:
    """Return log-likelihoods by turn of the wind and by place, over those of even shares.

    They are for a release in the periods `rows`. `others` is the gas of the other releases, and
    `groups` numbers the periods that share their errors, both for the whole record.
    """
    signal = observations[rows].signal
    is_telling = signal > CONSTANTS.clear_signal
    is_telling &= others.plume[rows] < _MOST_OTHER_GAS * observations.excess[rows]
    strength = np.where(is_telling, signal, 0).max(axis=1) * (1 - observations.doubt[rows])
    strongest = np.argsort(-strength)[: min(_MOST_PERIODS, np.count_nonzero(strength))]
    evidence = np.zeros((len(turns), responses.table.shape[2]))
    if not len(strongest):
        return evidence

    rows = rows[strongest]
    parts = (PARTS * rows[:, None] + np.arange(PARTS)).ravel()
    backgrounds = periods.ppm[rows] - observations.excess[rows]
    excess = periods.parts[parts].reshape(len(rows), PARTS, -1) - backgrounds[:, None]
    is_read = np.isfinite(excess)
    # A part's mean is noisier than a period's.
    gas = np.nan_to_num(excess - PARTS**0.5 * observations.noise[rows][:, None]).clip(0)
    counts = is_read.sum(axis=1)
    period, sensor = np.nonzero(is_telling[strongest] & (counts > PARTS / 2) & gas.any(axis=1))
    is_read = is_read[period, :, sensor][..., None]  # by reading, part and place
    draws = gas[period, :, sensor] / gas[period, :, sensor].sum(axis=1, keepdims=True)
    weights = trust(groups[rows]) * (1 - observations.doubt[rows])
    draws *= CONSTANTS.gusts_in_period * weights[period, None]

    def relative(values: np.ndarray) -> np.ndarray:
        """Return each part's modelled gas over the mean of the parts that were read."""
        by_part = values.reshape(len(rows), PARTS, *values.shape[1:])[period, :, :, sensor]
        by_part = (by_part + 1e-20) * is_read
        return np.asarray(by_part / by_part.sum(axis=1, keepdims=True) * is_read.sum(1)[:, None])

    exposure = periods.part_exposure[parts]
    of_plume, of_fringe, even = CONSTANTS.gust_shares
    for k, turn in enumerate(turns):
        unit = responses.gas_in(exposure, periods.calm[rows].repeat(PARTS), turn=turn)
        shares = of_plume * relative(unit.plume) + of_fringe * relative(unit.fringe) + even
        evidence[k] = np.tensordot(draws, np.log(shares), 2)
    return evidence
