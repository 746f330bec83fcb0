"""PETSc matrices as a factor and as the parts of a linear model."""

import pytest

from tests.app.support import finish, launch
from tests.paths import ROOT

SCRIPT = """
from mpi4py import MPI
import numpy as np
import pytest
from petsc4py import PETSc
from estimators import Factor, trace_logdet
from oed import Bank

def mat(dense):
    A = PETSc.Mat().createDense(dense.shape, comm=PETSc.COMM_WORLD)
    A.getDenseArray()[:] = dense[slice(*A.getOwnershipRange())]
    A.assemble()
    return A

F, C = np.random.default_rng(0).normal(size=(3, 7)), np.diag(1.0 + np.arange(7))
expected = pytest.approx(np.linalg.slogdet(np.eye(3) + F @ C @ F.T)[1])
assert Bank.from_model(mat(F), mat(C), weight=mat(C)).score(range(3)) == expected
if PETSc.COMM_WORLD.size == 1:
    assert trace_logdet(Factor(mat(F @ C**0.5)), rng=0).logdet == expected
else:
    pytest.raises(ValueError, Factor, mat(F)).match("spread over processes")
unassembled = PETSc.Mat().createAIJ((7, 7), nnz=1, comm=PETSc.COMM_SELF)
pytest.raises(ValueError, trace_logdet, unassembled).match("not assembled")
pytest.raises(ValueError, trace_logdet, PETSc.Mat()).match("not yet set up")
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_same_as_the_dense_formula(write, ranks):
    done = finish(launch(ranks, "-m", "mpi4py", write(SCRIPT, "mat.py"), PYTHONPATH=str(ROOT)))
    assert done.returncode == 0, done.stderr
