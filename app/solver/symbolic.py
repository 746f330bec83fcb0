"""The pattern of the kernel's factors. It depends on the mesh alone, so all matrices share it."""

from dataclasses import dataclass

import numpy as np

from app.runtime.cache import Arrays
from app.solver.native import Kernel, Struct, csr
from app.solver.pencil import invert_numbering

_VISIT_COST = 3.0  # see pt_partition


@dataclass(frozen=True)
class Pattern:
    """`arrays` describe the reordered matrix and the blocks of its factors (see blocks.h)."""

    arrays: Arrays
    take: np.ndarray  # values[take] are the reordered matrix's values
    take_transposed: np.ndarray


def blocks_struct(arrays: Arrays) -> Struct:
    """Return a pattern's arrays as the C struct of blocks.h, whose members come in this order."""
    names = (
        "first",
        "block_start",
        "rows",
        "offset",
        "fresh",
        "fresh_start",
        "early",
        "early_start",
    )
    return Struct(len(arrays["first"]) - 1, *(arrays[name] for name in names))


def analyse(kernel: Kernel, start: np.ndarray, column: np.ndarray, order: np.ndarray) -> Pattern:
    """Return the supernodal pattern of the factors of a matrix with a symmetric pattern.

    `start` and `column` are its compressed rows. The elimination follows a postorder of the
    elimination tree of `order`, which has the same fill (Liu 1990).
    """
    n = len(order)
    order = order.astype(np.int32)
    parent = np.empty(n, np.int32)  # in the elimination tree
    below = np.empty(n, np.int32)  # the factor's entries below the diagonal, by column
    work = np.empty(4 * n + 1, np.int32)
    no_values = np.empty(0)
    kernel("postorder", csr(start, column, no_values), order, parent, work)

    take, take_transposed, new_column = (np.empty(len(column), np.int32) for _ in range(3))
    new_start = _starts(np.diff(start)[order]).astype(np.int32)
    place = invert_numbering(order, n)
    outputs = (new_column, take, take_transposed)
    kernel("permute", csr(start, column, no_values), order, place, new_start[:-1].copy(), *outputs)
    matrix = csr(new_start, new_column, no_values)

    kernel("count", matrix, parent, below, work)
    first = np.empty(n + 1, np.int32)
    blocks = kernel("partition", n, parent, below, _VISIT_COST, np.empty(n + 1), work, first)
    first = first[: blocks + 1].copy()
    width = np.diff(first)
    last = first[1:] - 1
    height = (width + below[last]).astype(np.int64)
    block_start = _starts(height)

    owner = np.repeat(np.arange(blocks + 1, dtype=np.int32), np.append(width, 1))
    rows = np.empty(block_start[-1], np.int32)
    reach = np.empty(n, np.int32)
    kernel("list_rows", matrix, owner, owner[parent[last]], block_start.copy(), work, rows, reach)
    fresh = np.argsort(reach, kind="stable").astype(np.int32)
    first_read = np.minimum.reduceat(invert_numbering(fresh, n)[new_column], new_start[:-1])
    arrays = {
        "nodes": order,
        "row_of": place,
        "start": new_start,
        "column": new_column,
        "first": first,
        "block_start": block_start,
        "rows": rows,
        "offset": _starts(height * width),
        "fresh": fresh,
        "early": np.argsort(first_read, kind="stable").astype(np.int32),
        "early_start": _starts(np.bincount(first_read, minlength=n)).astype(np.int32),
        "fresh_start": _starts(np.bincount(reach, minlength=blocks)).astype(np.int32),
    }
    return Pattern(arrays, take, take_transposed)


def _starts(lengths: np.ndarray) -> np.ndarray:
    """Return where each of consecutive runs of these lengths starts, and where the last ends."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
