"""The result of `invert` for the puff."""

from dataclasses import dataclass

import numpy as np

from app.models.puff.inversion.release import Release
from app.studies.results.inversion import FieldInversion


@dataclass(frozen=True)
class Reconstruction(FieldInversion):
    """A release as the readings reveal it, and the plume that follows from it."""

    release: Release | None  # the truth, if the readings were simulated
    region_is_given: bool  # otherwise a region's amount is that among the buildings
    frames: np.ndarray  # times
    plume: np.ndarray  # the mean concentration, with a column for each frame
    forecast: np.ndarray  # some of the frames
