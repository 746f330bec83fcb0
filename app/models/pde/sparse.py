"""Sparse matrices whose pattern is known once, and whose values are assembled again and again."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array

type Places = tuple[np.ndarray, np.ndarray]  # the row and the column of each assembled value


class SparsePattern:
    """Compressed rows that have room for the values of several lists of places.

    A value whose row or column is −1 is dropped, and values at one place are added.
    """

    def __init__(
        self, shape: tuple[int, int], places: Sequence[Places], symmetric: bool = False
    ) -> None:
        """Make room for all `places`, each a pair of arrays: the rows and the columns of values.

        If `symmetric`, the pattern also has every place's mirror image, and the diagonal.
        """
        self.shape = shape
        kept = [(rows >= 0) & (columns >= 0) for rows, columns in places]
        rows = np.concatenate([rows[k] for (rows, _), k in zip(places, kept, strict=True)])
        columns = np.concatenate([columns[k] for (_, columns), k in zip(places, kept, strict=True)])
        marks = coo_array((np.ones(len(rows), bool), (rows, columns)), shape).tocsr()
        if symmetric:
            diagonal = np.arange(shape[0])
            marks = marks + marks.T + coo_array((np.ones(shape[0], bool), (diagonal, diagonal)))
        marks.sort_indices()
        self.start = marks.indptr.astype(np.int32)
        self.column = marks.indices.astype(np.int32)

        numbers = self.matrix(np.arange(len(self.column)))
        self._slots = []
        for (rows, columns), is_kept in zip(places, kept, strict=True):
            slots = np.full(len(rows), len(self.column))  # one beyond the end takes what is dropped
            if is_kept.any():
                slots[is_kept] = numbers[rows[is_kept], columns[is_kept]]
            self._slots.append(slots)

    def values(self, assembled: np.ndarray, which: int = 0) -> np.ndarray:
        """The matrix's values, from those that were assembled at the places number `which`."""
        return np.bincount(self._slots[which], assembled, len(self.column) + 1)[:-1]

    def matrix(self, values: np.ndarray) -> csr_array:
        """The SciPy matrix with these values."""
        return csr_array((values, self.column, self.start), self.shape)
