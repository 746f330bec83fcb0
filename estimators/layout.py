"""How the rows of tall matrices are spread over processes. All of the package's MPI is here."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Layout:
    """This process holds `rows` out of `size`. `comm` is an mpi4py communicator, or None."""

    size: int
    rows: range
    comm: Any = None

    @classmethod
    def whole(cls, size: int) -> "Layout":
        """Return the layout in which one process holds all rows."""
        return cls(size, range(size))

    @property
    def rank(self) -> int:
        return 0 if self.comm is None else int(self.comm.rank)

    def collect(self, value: Any) -> list[Any]:
        """Every process's `value`, in rank order."""
        return [value] if self.comm is None else list(self.comm.allgather(value))

    def sum(self, value: Any) -> Any:
        """Return the sum of `value` over all processes, on each of them."""
        return value if self.comm is None else self.comm.allreduce(value)

    def inner(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """x* y. Only y is conjugated, so that a large x is never copied."""
        return np.asarray(self.sum((x.T @ y.conj()).conj()))
