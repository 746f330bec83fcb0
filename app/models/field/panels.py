"""Split columns into panels, and deal them out to the ranks."""

from collections.abc import Callable
from itertools import pairwise
from math import ceil
from typing import Any, Protocol

from app.solver.pencil import PANEL_UNIT, Pencil

PANEL = 48  # columns

type PencilName = Any  # what stands for a rank's own pencil in a task's arguments


class Dealer(Protocol):
    """Deals panels out to groups of ranks."""

    def panels[T](
        self,
        task: Callable[..., T],
        columns: int,
        arguments: Callable[[slice], tuple[object, ...]],
        width: int = PANEL,
    ) -> list[T]:
        """Split the columns into panels, and return `task(*arguments(part))` for each.

        `part` is the panel's slice of the columns.
        """


class Ranks(Dealer, Protocol):
    """The ranks that hold a model's factors."""

    unknowns: int  # of the field
    noises: int  # the columns of L
    group_size: int  # the ranks that share one solve

    def local(self, name: PencilName, /) -> Pencil:
        """Return the leader's own pencil of this name."""


def panel_parts(columns: int, lanes: int, width: int) -> list[slice]:
    """Split the columns into nearly equal panels, at most `width` wide.

    Each of the `lanes`, which are the groups that work at once, gets equally many if it can.
    """
    units = ceil(columns / PANEL_UNIT)
    units_per_round = lanes * (width // PANEL_UNIT)
    count = min(units, lanes * ceil(units / units_per_round))
    ends = [min(columns, PANEL_UNIT * (units * k // count)) for k in range(count + 1)]
    return [slice(start, stop) for start, stop in pairwise(ends)]
