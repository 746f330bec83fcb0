"""The readings of a field's inversion: from a vector or a simulation, and with their noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from app.errors import InputError, cut
from app.models.noise import ReadingLabels
from app.readers.loggers.readings import MAX_GRID, Readings, require_distinct_names
from app.studies.designs import DesignReader
from app.values.in_memory import Vector
from oed.design import Design


@dataclass(frozen=True)
class NoisyReadings:
    """Readings whose scale has the design's weights in it."""

    readings: Readings
    root: np.ndarray | None  # the Cholesky factor of the scaled errors' correlation, if any


class ReadingGrid:
    """A design's readings by sensor, and by time and component. A schedule leaves most out."""

    def __init__(self, reader: DesignReader, design: Design) -> None:
        self._reader = reader
        self._design = design
        self._components = reader.model.components
        if design.times is None:
            self.times = reader.model.times
            is_planned = np.ones((len(design), len(self.times)), bool)
        else:
            self.times = np.unique(design.times)
            if len(design) * len(self.times) > MAX_GRID:
                raise InputError(f"rows × distinct times may be {MAX_GRID:,} at most; use fewer")
            is_planned = np.equal.outer(design.times, self.times)
        self._is_planned = is_planned.repeat(self._components, axis=1)

    def from_vector(self, vector: Vector) -> NoisyReadings:
        """Take numbers in the order of the rows of F. NaN is no reading."""
        planned = int(self._is_planned.sum())
        if vector.values.size != planned:
            raise InputError(
                f"{vector}: {vector.values.size:,} numbers, but the design has {planned:,} "
                "readings; give one for each row of forward(design)"
            )
        if np.isinf(vector.values).any():
            raise InputError(f"{vector}: a reading is infinite; for a gap, give NaN")
        values = np.full(self._is_planned.shape, np.nan)
        values[self._is_planned] = vector.values.ravel()
        taken = ~np.isnan(values)
        scale = taken * self._design.scale(values.shape[1])
        used = int(taken.sum())
        return self._with_noise(
            Readings(self.times, np.nan_to_num(values), scale, used, planned - used)
        )

    def simulated(self, clean: np.ndarray, seed: int) -> NoisyReadings:
        """Add noise to values that are shaped like the grid."""
        if not np.isfinite(clean[self._is_planned]).all():
            raise InputError("some simulated readings are not finite; check what sensors observe")
        exact = self.from_vector(Vector("the simulated readings", clean[self._is_planned]))
        readings = exact.readings
        taken = readings.taken
        errors = np.random.default_rng(seed).standard_normal(clean.shape)[taken]
        if exact.root is not None:
            errors = exact.root @ errors
        values = readings.values.copy()
        values[taken] += errors / readings.scale[taken]
        return replace(exact, readings=replace(readings, values=values))

    def from_tables(self, read: Callable[[Design], Readings], source: Path) -> NoisyReadings:
        """Take the readings that `read` finds for a design's sensors. `source` names the design.

        In a schedule, one sensor's name may stand in a row for each of its times.
        """
        design = self._design
        if design.times is None or len(set(design.names)) == len(design):
            require_distinct_names(design, source)
            readings = read(design)
            self._check_schedule(readings, np.arange(len(design)))
            return self._with_noise(readings)

        _, first, sensor = np.unique(design.names, return_index=True, return_inverse=True)
        is_repeated = len(set(zip(design.names, design.times, strict=True))) < len(design)
        if is_repeated or (design.noise != design.noise[first][sensor]).any():
            raise InputError(
                f"{source}: rows with one name must have different times and the same noise; "
                "otherwise give each row a name of its own"
            )
        readings = read(design.subset(first))
        is_own = self._check_schedule(readings, sensor)
        values = readings.values[sensor] * is_own
        return self._with_noise(
            replace(readings, values=values, scale=readings.scale[sensor] * is_own)
        )

    def _with_noise(self, readings: Readings) -> NoisyReadings:
        """Apply the design's weights and the noise's correlation to readings at their own times."""
        design = self._design
        is_scheduled = design.times is not None
        count = self._components if is_scheduled else readings.values.shape[1]
        correlation = self._reader.correlation(design, count)
        scale = readings.scale.copy()
        if correlation and correlation.matrix is not None:  # it overrides any column of noise
            scale = readings.taken * design.scale(scale.shape[1])
        used = readings.used
        if design.weights is not None:
            used -= int(readings.taken[design.weights == 0].sum())
            scale *= np.sqrt(design.weights)[:, None]
        if not scale.any():
            raise InputError("every reading is missing or has the weight 0; give at least one")

        root = None
        if correlation:
            sensor, column = np.nonzero(scale)
            time, component = np.divmod(column, self._components)
            own_column = component if is_scheduled else column
            labels = ReadingLabels(sensor, own_column, readings.times[time], component)
            root = correlation.root(design, labels)
            deviations = np.linalg.norm(root, axis=1)
            scale[sensor, column] /= deviations
            root /= deviations[:, None]
        return NoisyReadings(replace(readings, scale=scale, used=used), root)

    def _check_schedule(self, readings: Readings, sensor: np.ndarray) -> np.ndarray:
        """Refuse readings off the schedule. Return, for each row of the design, its own columns.

        `sensor` gives each row of the design its row in the readings.
        """
        times = self._design.times
        if times is None:
            return np.ones(readings.values.shape, bool)
        when = readings.times.repeat(self._components)
        is_own = np.isclose(when, times[:, None], rtol=1e-6, atol=0)
        is_planned = np.zeros(readings.values.shape, bool)
        np.logical_or.at(is_planned, sensor, is_own)
        for k, column in np.argwhere(readings.taken & ~is_planned):
            row = int(np.argmax(sensor == k))
            planned = ", ".join(f"{time:g}" for time in times[sensor == k][:5])
            raise InputError(
                f"{cut(self._design.names[row])} has a reading at {when[column]:g}, but its "
                f"schedule says {planned}; correct either, or leave out --schedule"
            )
        return is_own
