"""How well some modelled gas explains the readings.

The model errs by a factor, so an excess y over the background is compared with the modelled plume m
in logarithms: ln(y + c) − ln(m + c) has Student's t distribution, with c a few times the noise.
A plume's direction is uncertain too, so a sensor in its fringe may read much or nothing. The
density is therefore a mixture of that tight form and a loose one, whose c and variance grow with
the fringe. Last, the plume may pass above or beside the sensor, which then reads its noise alone.
chains.c has the formula.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from app.models.leak.inventory.parameters import CONSTANTS
from app.solver.native import Kernel

type Rows = slice | np.ndarray  # of periods


@cache
def load_kernel() -> Kernel:
    """Return the functions of chains.c, which are compiled on first use."""
    names = "log_offset", "fringe_offset", "fringe_error", "loose_share", "fringe_miss"
    macros = [f"-D{name.upper()}={float(getattr(CONSTANTS, name))!r}f" for name in names]
    flags = "-O3", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math", *macros
    return Kernel(folder=Path(__file__).parent, flags=flags)


@dataclass(frozen=True)
class Gas:
    """Modelled ppm, with periods on the first axis and sensors on the last."""

    plume: np.ndarray
    fringe: np.ndarray  # of the same release, if its plume were much wider

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Gas":
        """Return no gas at all."""
        return cls(np.zeros(shape, np.float32), np.zeros(shape, np.float32))

    def __add__(self, other: "Gas") -> "Gas":
        return Gas(self.plume + other.plume, self.fringe + other.fringe)

    def __sub__(self, other: "Gas") -> "Gas":
        # Rounding must not leave less than none.
        return Gas((self.plume - other.plume).clip(0), (self.fringe - other.fringe).clip(0))

    def __getitem__(self, index: Rows | tuple[Rows | int | list[int] | None, ...]) -> "Gas":
        return Gas(self.plume[index], self.fringe[index])

    def put(self, rows: Rows, gas: "Gas") -> None:
        """Overwrite these periods with `gas`."""
        self.plume[rows] = gas.plume
        self.fringe[rows] = gas.fringe

    def times(self, rates: np.ndarray) -> "Gas":
        """Return the gas multiplied by one number for each period."""
        factors = rates.astype(np.float32).reshape(-1, *[1] * (self.plume.ndim - 1))
        return Gas(self.plume * factors, self.fringe * factors)


@dataclass(frozen=True)
class Observations:
    """The readings above their background, in ppm by period and sensor."""

    excess: np.ndarray  # NaN where there is no reading
    noise: np.ndarray  # the deviation of the excess without gas, with the background's error
    doubt: np.ndarray  # by period, as in `Periods`
    error: float = CONSTANTS.usual_error  # of the model in one period, in the natural logarithm

    def __getitem__(self, rows: Rows) -> "Observations":
        return Observations(self.excess[rows], self.noise[rows], self.doubt[rows], self.error)

    def __len__(self) -> int:
        return len(self.excess)

    @property
    def signal(self) -> np.ndarray:
        """The excess over the noise, or 0 where there is no reading."""
        return np.asarray(np.nan_to_num(self.excess) / self.noise)

    def gains(self, known: Gas, unit: Gas, rates: np.ndarray) -> np.ndarray:
        """Return the log-likelihood that one more release adds, by period, place and rate.

        `known` is the gas of the other releases. `unit` is that of 1 kg/h, by period, place and
        sensor. The `rates` rise. Doubtful periods have larger errors, and count for less.
        """
        periods, places, sensors = unit.plume.shape
        error = self.error * (1 + self.doubt)
        miss = CONSTANTS.miss_share + CONSTANTS.doubtful_miss * self.doubt
        arrays = (
            self.excess,
            self.noise,
            error,
            miss,
            known.plume,
            known.fringe,
            unit.plume,
            unit.fringe,
        )
        single = [np.ascontiguousarray(array, np.float32) for array in (*arrays, rates)]
        gains = np.zeros((periods, places, len(rates)), np.float32)
        load_kernel()("gains", periods, places, sensors, len(rates), *single, gains)
        gains *= (1 - (1 - CONSTANTS.doubtful_weight) * self.doubt).astype(np.float32)[
            :, None, None
        ]
        return gains

    def log_likelihood(self, gas: Gas) -> np.ndarray:
        """Return each period's log-likelihood with this gas, less that with none."""
        return self.gains(Gas.none(self.excess.shape), gas[:, None], np.ones(1))[:, 0, 0]


def trust(groups: np.ndarray) -> np.ndarray:
    """Return the share of an independent period that each counts for, given its group's number."""
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    return CONSTANTS.period_trust / (1 + CONSTANTS.error_correlation * (sizes[group] - 1))


def error_groups(seconds: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Number periods by their sector of the wind and their stretch of time."""
    sector = np.nan_to_num(directions, nan=360) // CONSTANTS.error_sector
    stretch = (seconds - seconds[0]) // CONSTANTS.error_duration
    return np.asarray((stretch * 1000 + sector).astype(int))
