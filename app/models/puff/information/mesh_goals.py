"""The goal of a design, in the terms of the puff's mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from app.models.jacobian import Goal
from app.runtime.cache import digest
from app.site.meshed import MeshedSite


@dataclass(frozen=True, eq=False)
class MeshGoal:
    """The release's variance in a region; or, with a `time`, that of the region's mean then.

    With `rows`, it is the sum of the variances of the numbers `rows` @ θ.
    """

    shares: np.ndarray | None = None  # of each cell, in the region; None for the whole site
    time: float | None = None
    rows: np.ndarray | None = None  # with a column for each node

    @classmethod
    def of(cls, goal: Goal, site: MeshedSite) -> Self:
        """The same goal on this site's mesh."""
        return cls(site.shares_of(goal.region) if goal.region else None, goal.time, goal.rows)

    @cached_property
    def key(self) -> str:
        """A digest that changes with anything in the goal."""
        return digest(self.shares, self.time, self.rows)
