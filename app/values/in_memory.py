"""Things in the caller's memory, which go wherever a file's path can."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from app.errors import InputError
from app.values.features import Layer


@dataclass(frozen=True)
class Cells:
    """A copy of a table in memory. A number is a `Stored` text, and a missing value is ""."""

    header: tuple[str, ...] | None  # None if the columns have no names
    rows: tuple[tuple[str, ...], ...]


class InMemory(Path):
    """An input from memory, which is called `label` in messages and results.

    `table` is a list of `Cells`, one for each way in which the table can be meant; a map's `Layer`;
    a mesh's points and cells; the path of a file that goes by another name; or the `InputError`
    that says why it is none of these.
    """

    def __init__(self, label: str, table: object) -> None:
        super().__init__(label)
        self.label = label
        self.table = table

    def __new__(cls, label: str, table: object) -> Self:
        return object.__new__(cls)

    def __str__(self) -> str:
        return self.label

    def __reduce__(self) -> tuple[type, tuple[str, None]]:
        return type(self), (self.label, None)  # a result needs only the name

    def with_segments(self, *segments: object) -> Any:
        """Return a plain path. `pathlib` calls this to derive one, such as the parent."""
        return Path(*map(str, segments))

    @property
    def stem(self) -> str:
        """The label, whole: a dot in it does not begin a suffix."""
        return self.label

    @property
    def file(self) -> Path | None:
        """The path, if the table is a file after all."""
        return Path(self.table) if isinstance(self.table, str) else None

    @property
    def layer(self) -> Layer | None:
        """The features, if the table has a geometry."""
        return self.table if isinstance(self.table, Layer) else None


class Vector(InMemory):
    """Plain numbers in the caller's memory, whose order says what each is."""

    @property
    def values(self) -> np.ndarray:
        """The numbers."""
        return np.asarray(self.table, float)


class Formula(InMemory):
    """A field in the caller's memory. `table` maps rows of points to rows of values, or to NaN."""

    continuous: bool | None = None  # None if only its values can tell

    def sample(self, points: np.ndarray, components: int) -> np.ndarray:
        """Return a row of `components` values for each point, with NaN where the field has none."""
        assert callable(self.table)
        values = np.asarray(self.table(points))
        if values.shape[1] > components > 1 and not values[:, components:].any():
            values = values[:, :components]  # a flat wind with a third component of zero
        if values.shape[1] != components:
            raise InputError(f"{self} has {values.shape[1]} component(s), and needs {components}")
        return np.where(np.isfinite(values), values, np.nan)
