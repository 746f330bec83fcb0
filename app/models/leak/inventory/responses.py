"""What the sensors would read of 1 kg/h from each place, in each period of a record."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from app.models.leak.dispersion.directions import DIRECTION_STEP, DIRECTIONS
from app.models.leak.dispersion.meander import turn_weights
from app.models.leak.inventory.likelihood import Gas, Rows
from app.models.leak.inventory.parameters import CONSTANTS

type Places = slice | np.ndarray | list[int]


@dataclass(frozen=True)
class Responses:
    """The plumes of all places in a record's winds, for one width and one offset of the vane."""

    table: np.ndarray  # ppm for 1 kg/h and u* = 1 m/s, by regime, direction, place and sensor
    exposure: sparse.csr_array  # as in `Periods`
    calm: np.ndarray  # the same
    meander: float = 0  # degrees by which the table's plumes are widened
    offset: float = 0  # degrees that are added to the wind's direction

    def of_places(self, places: Places) -> "Responses":
        """Return the responses to these of the places."""
        return replace(self, table=self.table[:, :, places])

    def gas(self, rows: Rows, places: Places = slice(None), turn: float = 0) -> Gas:
        """Return the gas of 1 kg/h by period, place and sensor, with the wind turned further.

        The offset and the `turn` together are rounded to the step of the tabulated directions.
        """
        return self.gas_in(self.exposure[rows], self.calm[rows], places, turn)

    def gas_in(
        self,
        exposure: sparse.csr_array,
        calm: np.ndarray,
        places: Places = slice(None),
        turn: float = 0,
    ) -> Gas:
        """Return the same for any spans of time, given their exposure and their share of calm."""
        exposure = exposure.astype(np.float32)
        steps = round((self.offset + turn) / DIRECTION_STEP)
        regime, direction = np.divmod(exposure.indices, len(DIRECTIONS))
        exposure.indices = regime * len(DIRECTIONS) + (direction + steps) % len(DIRECTIONS)

        def mean_over_period(table: np.ndarray) -> np.ndarray:
            chosen = table[:, :, places]
            flat = exposure @ chosen.reshape(exposure.shape[1], -1)
            return np.asarray(flat.reshape(-1, *chosen.shape[2:]))

        plume, fringe = map(mean_over_period, self._tables)
        # In a calm, gas may drift any way.
        calm_exposure = (exposure.sum(axis=1) * calm).astype(np.float32)
        fringe += calm_exposure[:, None, None] * self._all_round[places]
        return Gas(plume, fringe)

    @cached_property
    def strength(self) -> np.ndarray:
        """Each place's highest ppm at any sensor, for 1 kg/h in the record's usual wind."""
        exposures = self.exposure.sum(axis=1)
        usual_exposure = np.median(exposures[exposures > 0])
        return np.asarray(usual_exposure * self._tables[0].mean(axis=0).max(axis=(0, 2)))

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray]:
        """The table for the plumes, and that for their fringes."""
        fringe_width = float(np.hypot(self.meander, CONSTANTS.fringe_width))
        return _widened(self.table, self.meander), _widened(self.table, fringe_width)

    @cached_property
    def _all_round(self) -> np.ndarray:
        """The table's mean over all regimes and directions, times the weight of a calm's fringe."""
        return np.asarray(CONSTANTS.calm_fringe * self.table.mean(axis=(0, 1)))


def _widened(table: np.ndarray, deviation: float) -> np.ndarray:
    """The table's mean over a normal distribution of directions, of `deviation` degrees."""
    if not deviation:
        return np.ascontiguousarray(table)
    angles = (DIRECTIONS + 180) % 360 - 180
    weights = turn_weights(angles, np.array(deviation))
    steps = np.arange(len(DIRECTIONS))
    circulant = weights[steps - steps[:, None]]
    return np.asarray((circulant @ table.reshape(*table.shape[:2], -1)).reshape(table.shape))
