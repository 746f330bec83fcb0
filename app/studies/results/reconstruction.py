"""The result of `invert` for the puff."""

from dataclasses import dataclass

import numpy as np

from app.models.puff.inversion.inference import Inference
from app.models.puff.inversion.release import Release
from app.readers.loggers.readings import Readings
from app.site.meshed import MeshedSite
from app.studies.results.base import Result
from oed.design import Design


@dataclass(frozen=True)
class Reconstruction(Result):
    """A release as the readings reveal it, and the plume that follows from it."""

    design: Design
    readings: Readings
    posterior: Inference
    release: Release | None  # the truth, if the readings were simulated
    region_is_given: bool  # otherwise a region's amount is that among the buildings
    frames: np.ndarray  # times
    plume: np.ndarray  # the mean concentration, with a column for each frame
    forecast: np.ndarray  # some of the frames

    @property
    def site(self) -> MeshedSite:
        """The site, on whose mesh the fields are given."""
        return self.scene.site.meshed()
