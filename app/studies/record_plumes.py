"""Solve the plumes that the search of a record needs: of the sources, and of unlisted places."""

from dataclasses import dataclass, replace

import numpy as np

from app.models.leak.conditions import Conditions
from app.models.leak.dispersion.joint_frequency import JointFrequency
from app.models.leak.dispersion.meander import CUTOFF
from app.models.leak.dispersion.receptors import Receptors
from app.models.leak.dispersion.source_receptor import BlendedMatrix
from app.models.leak.inventory.calibration import LARGEST_OFFSET, MEANDERS
from app.models.leak.inventory.decoys import place_decoys
from app.models.leak.inventory.unlisted import Places, distant_plumes, gather_places
from app.models.leak.model import LeakModel
from app.values.beams import paths_of
from oed.design import Design


@dataclass(frozen=True)
class RecordPlumes:
    """The plumes in the winds of one record."""

    model: LeakModel
    conditions: Conditions
    offset: float  # degrees that the user adds to the logged directions

    def solve(self, design: Design, sources: np.ndarray, meander: float = 0) -> BlendedMatrix:
        """Return what the design's sensors read of these sources, widened by `meander` degrees."""
        return self._solve(design, sources, self.conditions.frequencies(turning=True), meander)

    def of_all_places(self, design: Design) -> Places:
        """Return the plumes of the listed sources, and of the places that compete with them."""
        model = self.model
        listed = self.solve(design, model.sources.points).stored().values
        decoys = place_decoys(model.sources, design, model.site, model.cell)
        lattice = np.zeros((*listed.shape[:2], 0, len(design)), np.float32)
        if len(decoys):
            frequencies = self.conditions.frequencies(turning=True)
            if len(model.site.heights):
                # Each stability would cost a plume for each place and wind, and wakes are neutral.
                neutral = [replace(regime, inverse_obukhov=0.0) for regime in frequencies.regimes]
                frequencies = replace(frequencies, regimes=tuple(neutral))
            lattice = self._solve(design, decoys, frequencies, 0).stored().values
        distant = distant_plumes(self._receptors(design), model.site.roughness)
        scale = model.ppm_factor / model.rate  # to ppm for 1 kg/h
        points = np.vstack([model.sources.points, decoys])
        return gather_places(
            scale * listed, scale * lattice, scale * distant, model.sources.weights, points
        )

    def _solve(
        self, design: Design, sources: np.ndarray, frequencies: JointFrequency, meander: float
    ) -> BlendedMatrix:
        weather = self.conditions.weather
        # The search turns the plumes and widens them, so it reads beyond the logged directions.
        widest = max(*MEANDERS, self.conditions.air.meander or 0)
        slack = LARGEST_OFFSET + abs(self.offset) + CUTOFF * widest
        if weather.calm + weather.variable:  # such a wind may have any direction
            slack += 180
        receptors = self._receptors(design)
        return self.model.plume_solver.solve_blended(
            sources, receptors, frequencies, meander, slack
        )

    def _receptors(self, design: Design) -> Receptors:
        return Receptors.along(paths_of(design), self.model.cell)
