"""Something in the caller's memory, which goes wherever a file's path can."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from app.errors import InputError


class Held(Path):
    """It is called `label` in messages and results."""

    def __init__(self, label: str, table: object) -> None:
        super().__init__(label)
        self.label, self.table = label, table

    def __new__(cls, label: str, table: object) -> Self:
        return object.__new__(cls)

    def __str__(self) -> str:
        return self.label

    def with_segments(self, *segments: object) -> Any:
        return Path(*map(str, segments))

    @property
    def stem(self) -> str:
        return self.label

    @property
    def file(self) -> Path | None:
        """If the table is a file after all, which only goes by another name."""
        return Path(self.table) if isinstance(self.table, str) else None

    def columns(self) -> dict[str, list[object]] | np.ndarray:
        """The named columns, or else an array. Raises `ValueError` or `TypeError` if neither."""
        table: Any = self.table
        if hasattr(table, "reset_index") and any(table.index.names):
            table = table.reset_index()  # a DataFrame's index may hold the names or the times
        if isinstance(table, list) and table and all(isinstance(row, Mapping) for row in table):
            table = {k: [row.get(k) for row in table] for k in {k: 0 for row in table for k in row}}
        names = list(table if isinstance(table, Mapping) else getattr(table, "columns", ()))
        if names == list(range(len(names))):
            masked = isinstance(table, np.ma.MaskedArray)
            return np.asarray(table.astype(float).filled(np.nan) if masked else table)
        if len(set(names)) < len(names):
            raise ValueError("two columns have the same name")
        return {str(name): list(table[name]) for name in names}


class Formula(Held):
    """A field in the caller's memory. `table` maps rows of points to rows of values, or to NaN."""

    def __reduce__(self) -> tuple[type, tuple[str, None]]:
        return Formula, (self.label, None)  # a result needs only the name

    def sample(self, points: np.ndarray, components: int) -> np.ndarray:
        assert callable(self.table)
        values = np.asarray(self.table(points))
        if values.shape[1] > components > 1 and not values[:, components:].any():
            values = values[:, :components]  # a flat wind with a third component of zero
        if values.shape[1] != components:
            raise InputError(f"{self} has {values.shape[1]} component(s), and needs {components}")
        return np.where(np.isfinite(values), values, np.nan)
