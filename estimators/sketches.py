"""Random matrices whose entries depend on the seed and their position alone."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

KINDS = ("gaussian", "rademacher")
Seed = int | np.random.Generator | np.random.SeedSequence | None
_CHUNK = 65_536  # rows drawn from one stream


def check_kind(sketch: str) -> None:
    """Raise `ValueError` unless `sketch` is one of `KINDS`."""
    if not isinstance(sketch, str) or sketch not in KINDS:
        raise ValueError(f"sketch must be one of {KINDS}, not {sketch!r}")


def entropy_of(rng: Seed) -> int:
    """One number that stands for `rng`. A generator is advanced; None takes fresh entropy."""
    if not isinstance(rng, bool):
        if isinstance(rng, int | np.integer) and rng >= 0:
            return int(rng)
        with suppress(TypeError, ValueError):
            return int(np.random.default_rng(rng).integers(2**63))
    raise ValueError(f"rng must be an integer ≥ 0, a Generator or None, not {rng!r}")


@dataclass(frozen=True)
class Draw:
    """Some columns of an endless random matrix: Rademacher before column `signs`, then Gaussian.

    Any process can make any rows of any column, and gets the same numbers.
    """

    entropy: int
    columns: range
    signs: int = 0

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, part: slice) -> "Draw":
        return replace(self, columns=self.columns[part])

    def block(self, rows: range) -> np.ndarray:
        """Return these rows of the draw's columns."""
        block = np.empty((len(rows), len(self)), order="F")
        for k, j in enumerate(self.columns):
            for chunk in range(rows.start // _CHUNK, -(-rows.stop // _CHUNK)):
                stream = np.random.SeedSequence(self.entropy, spawn_key=(j, chunk))
                base = chunk * _CHUNK
                start, stop = max(rows.start, base), min(rows.stop, base + _CHUNK)
                values = np.random.default_rng(stream).standard_normal(stop - base)[start - base :]
                block[start - rows.start : stop - rows.start, k] = (
                    np.copysign(1, values) if j < self.signs else values
                )
        return block
