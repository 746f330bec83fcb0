"""The goal of a design, in the terms of the puff's mesh."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.models.jacobian import Goal
from app.site.meshed import MeshedSite


@dataclass(frozen=True)
class MeshGoal:
    """The release's variance in a region; or, with a `time`, that of the region's mean then."""

    shares: np.ndarray | None = None  # of each cell, in the region; None for the whole site
    time: float | None = None

    @classmethod
    def of(cls, goal: Goal, site: MeshedSite) -> Self:
        """The same goal on this site's mesh."""
        return cls(site.shares_of(goal.region) if goal.region else None, goal.time)
