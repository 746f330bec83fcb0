"""What a model on a grid, with sources at known places, offers beyond `ForwardModel`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, runtime_checkable

from oed.design import Design


@dataclass(frozen=True)
class Resolution:
    """How finely a study was solved."""

    cell: float  # metres
    directions: int | None  # the winds that are blended; None if no direction comes from a blend


@runtime_checkable
class GriddedModel(Protocol):
    """A model with a grid and sources, such as the leak."""

    def resolution(self) -> Resolution:
        """Return the cells and the directions on which the present study is solved."""

    def read_candidates(self, source: Path, spacing: float | None) -> Design:
        """Return the candidates in a file, with points `spacing` metres apart along any lines."""
