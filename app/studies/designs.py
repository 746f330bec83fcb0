"""A study's designs, with their weights, their schedules and the correlation of their noise.

Models know nothing of weights or correlations, which are applied here.

G is a design's whitened Jacobian, which `app.models.jacobian` defines.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from app.errors import InputError
from app.models.base import ForwardModel
from app.models.jacobian import Jacobian, MatrixJacobian
from app.models.noise import NoiseCorrelation, ReadingLabels, WhitenedJacobian, checked_root
from app.readers.design_columns import MissingWeights
from app.settings.designs import DesignSettings
from app.settings.request import Request
from app.values.in_memory import Vector
from oed.design import Design


class DesignReader:
    """Reads designs for a model as a request says, and finds how their noise correlates."""

    def __init__(self, model: ForwardModel, request: Request) -> None:
        self.model = model
        self.settings = request[DesignSettings]
        if self.settings.noise_time and not model.times.any() and not self.settings.schedule:
            raise InputError("--noise-time has no meaning here, as all readings are at one time")

    def read(self, source: Path, name: str) -> Design:
        """The design in a file or a table."""
        return self.completed(self.model.locate(source, name, self.settings))

    def read_kept(self, source: Path) -> Design:
        """The sensors that are already installed. A caller's arrays are the candidates' alone."""
        settings = self.settings
        if isinstance(settings.schedule, Vector):
            raise InputError("with keep, give the schedule as a column of both tables")
        kept = None
        if isinstance(settings.weights, str):
            with suppress(MissingWeights):
                kept = self.model.locate(source, "kept", settings)
        if kept is None:
            kept = self.model.locate(source, "kept", replace(settings, weights=None))
        if kept.weights is not None and not kept.weights.all():
            raise InputError(f"{source}: a kept sensor has the weight 0; remove it")
        return kept if settings.noise_covariance else self.completed(kept)

    def completed(self, design: Design) -> Design:
        """The design with the noise that a covariance gives it. Unknown noise is refused."""
        if design.times is not None:
            self.model.check_times(np.unique(design.times))
        if self._covariance is not None:
            noise = self._deviations(design.name, len(design))
            design = replace(design, noise=noise, indices=np.arange(len(design)))
        if np.isnan(design.noise).any():
            raise InputError(
                f"{design.name}: the readings' noise is not known; give the problem noise=, or "
                "give every sensor its own in a column noise"
            )
        return design

    def correlation(
        self, design: Design, readings_per_sensor: int | None = None
    ) -> NoiseCorrelation | None:
        """How the errors correlate, if they do, for a design as it was read or any part of it."""
        settings = self.settings
        matrix = self._covariance
        if matrix is None:
            if not (settings.noise_length or settings.noise_time):
                return None
            return NoiseCorrelation(settings.noise_length, settings.noise_time)
        count = readings_per_sensor or self.model.readings_of(design)
        if len(matrix) != len(design) * count:
            raise _misfit(design.name, len(matrix), f"{len(design) * count:,} readings")
        return NoiseCorrelation(
            matrix=matrix, deviations=self._deviations(design.name, len(design))
        )

    @cached_property
    def _covariance(self) -> np.ndarray | None:
        """The user's covariance of the noise, checked and made exactly symmetric, if given."""
        if self.settings.noise_covariance is None:
            return None
        matrix = self.settings.noise_covariance.values
        checked_root(matrix)
        return (matrix + matrix.T) / 2

    def _deviations(self, name: str, sensors: int) -> np.ndarray:
        """For each sensor, the least deviation that the covariance gives any of its readings."""
        assert self._covariance is not None
        variances = self._covariance.diagonal()
        if len(variances) % sensors:
            raise _misfit(name, len(variances), f"{sensors:,} sensors")
        return np.asarray(np.sqrt(variances.reshape(sensors, -1).min(axis=1)))


def _misfit(name: str, order: int, size: str) -> InputError:
    """The error for a covariance with `order` rows, where `name` has `size`, given in words."""
    return InputError(
        f"the noise's covariance matrix has {order:,} rows, and {name} has {size}; give it a row "
        "for each row of forward(design)"
    )


def labels_of(
    model: ForwardModel, design: Design, sensors: np.ndarray | None = None
) -> ReadingLabels:
    """What each reading of these sensors is of, or each reading of the whole design."""
    indices = np.arange(len(design)) if sensors is None else sensors
    return ReadingLabels.of(design, indices, model.times, model.components)


def noisy_jacobians(
    model: ForwardModel,
    designs: Sequence[Design],
    correlations: Sequence[NoiseCorrelation | None],
    scenario: int,
) -> Iterator[Jacobian]:
    """Each design's G, for its weights and for the correlation of its noise."""
    weighted = [design.weighted() for design in designs]
    jacobians = model.jacobians([design for design in weighted if len(design)], scenario)
    for design, correlation in zip(weighted, correlations, strict=True):
        if not len(design):  # every weight is 0
            yield MatrixJacobian(np.zeros((1, 1)), np.zeros((1, 1)))
        elif correlation:
            root = correlation.root(design, labels_of(model, design))
            yield WhitenedJacobian(next(jacobians), root)
        else:
            yield next(jacobians)
