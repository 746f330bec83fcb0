"""The linearised steps r_u δu = P δprevious + Q δm, as a sweep takes them one by one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from app.models.pde.factoring import pencil_from
from app.runtime.cache import Arrays
from app.solver.pencil import Pencil


@dataclass(frozen=True)
class Step:
    """The matrices of one step. Their rows are the state's free dofs."""

    pencil: Pencil  # r_u, factored; its M is P if the two never change, and otherwise zero
    previous: csr_array | None  # P, unless it is zero or in the pencil
    parameter: csr_array | None  # Q, unless it is zero


class Steps(Protocol):
    """All steps for one parameter, counted from 1."""

    start: csr_array | None  # P₁ times the first state's derivative in m, if m is that state
    never_change: bool  # whether all steps have the same matrices

    def __getitem__(self, step: int) -> Step: ...


class StoredSteps:
    """Steps whose matrices are all in memory, which the ranks of a node share.

    A matrix that is the same in every step is stored once.
    """

    def __init__(self, pattern: Arrays, stored: Arrays) -> None:
        """`pattern` are the factoriser's arrays, and `stored` comes from `packed`."""
        self._pattern = pattern
        groups = _unpacked(stored)
        self._factors = groups.get("factors", [])
        self._previous = [_matrix(arrays) for arrays in groups.get("previous", [])]
        self._parameter = [_matrix(arrays) for arrays in groups.get("parameter", [])]
        self.start = _matrix(groups["start"][0]) if "start" in groups else None
        self.never_change = all(len(each) <= 1 for each in groups.values())
        self.pencils: dict[int, Pencil] = {}  # made when first needed, as MUMPS must factor anew

    def __getitem__(self, step: int) -> Step:
        """The matrices of `step`, counted from 1. One that is stored once serves every step."""
        index = min(step, len(self._factors)) - 1
        if index not in self.pencils:
            self.pencils[index] = pencil_from(self._pattern, self._factors[index], "state")
        previous = _of_step(self._previous, step)
        return Step(self.pencils[index], previous, _of_step(self._parameter, step))


def packed(factors: Sequence[Arrays], **matrices: Sequence[csr_array]) -> Arrays:
    """Lists of factors and of matrices as one flat collection of arrays, which can be shared."""
    groups = {name: [_arrays(matrix) for matrix in each] for name, each in matrices.items()}
    return {
        f"{group}/{index}/{name}": array
        for group, members in (groups | {"factors": list(factors)}).items()
        for index, arrays in enumerate(members)
        for name, array in arrays.items()
    }


def _unpacked(stored: Arrays) -> dict[str, list[Arrays]]:
    """Sort arrays with keys "group/index/name" into a list for each group, by index."""
    groups: dict[str, list[Arrays]] = {}
    for key, array in stored.items():
        group, index, name = key.split("/")
        members = groups.setdefault(group, [])
        if int(index) == len(members):
            members.append({})
        members[-1][name] = array
    return groups


def _arrays(matrix: csr_array) -> Arrays:
    return {
        "values": matrix.data,
        "column": matrix.indices,
        "start": matrix.indptr,
        "shape": np.array(matrix.shape),
    }


def _matrix(arrays: Arrays) -> csr_array:
    return csr_array((arrays["values"], arrays["column"], arrays["start"]), tuple(arrays["shape"]))


def _of_step(matrices: list[csr_array], step: int) -> csr_array | None:
    return matrices[min(step, len(matrices)) - 1] if matrices else None
