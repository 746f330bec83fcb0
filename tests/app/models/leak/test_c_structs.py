"""Python fills the C structs by position, so both sides must list the same members."""

import re

import numpy as np
import pytest

from app.models.leak.flow.grid import make_grid
from app.models.leak.flow.k_epsilon import KEpsilonSolver
from app.models.leak.flow.multigrid import make_stencil
from app.solver.native import Struct
from tests.app.models.leak.support import make_site
from tests.paths import ROOT

C_TYPES = {"float32": "float *", "int32": "int32_t *", "int64": "int64_t *"}
COUNT = ("cells", "int64_t")


def declared_members(file, struct):
    """The name and the type of each member in the C source, in order."""
    source = (ROOT / "app/models/leak/flow" / file).read_text()
    source = re.sub(r"/\*.*?\*/|\bconst\b|\bstruct\b", "", source, flags=re.DOTALL)
    body = re.search(rf"typedef\s+{struct}\s*\{{(.*?)\}}", source, re.DOTALL)[1]
    members = []
    for declaration in body.split(";")[:-1]:
        base_type, names = declaration.split(maxsplit=1)
        for name in names.split(","):
            c_type = f"{base_type} *" if "*" in name else base_type
            members.append((name.strip("* \n"), c_type))
    return members


def c_type_of(member):
    return "Stencil *" if isinstance(member, Struct) else C_TYPES[member.dtype.name]


@pytest.fixture(scope="module")
def solver():
    site = make_site([], [])
    return KEpsilonSolver(make_grid(site, 270, 10.0), site)


def test_the_flow_has_the_members_that_c_declares(solver):
    passed = [(name, c_type_of(array)) for name, array in solver.flow_members().items()]
    assert [COUNT, *passed] == declared_members("k_epsilon.c", "Flow")
    assert len([COUNT, *passed]) == 22


def test_the_flow_has_three_values_in_each_cell_where_c_reads_three(solver):
    by_cell = {"pressure", "k", "epsilon", "volume", "inertia", "epsilon_volume"}
    by_cell |= {"wall_hold", "wall_dissipation"}
    shape = solver.grid.shape
    for name, array in solver.flow_members().items():
        assert array.shape == (shape if name in by_cell else (3, *shape)), name


def test_the_stencil_has_the_members_that_c_declares():
    stencil = make_stencil(np.ones((3, 4, 5, 6)), np.ones((3, 4, 5, 6)))
    passed = [(name, c_type_of(member)) for name, member in stencil._asdict().items()]
    assert [COUNT, *passed] == declared_members("stencil.h", "Stencil")
    addresses = [array.ctypes.data for array in (*stencil[:-1], stencil.coarser.words)]
    assert stencil.to_struct().words.tolist() == [4 * 5 * 6, *addresses]
