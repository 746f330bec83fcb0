"""`estimators` on a distributed PETSc matrix. It is tested here because it needs MPI."""

import pytest

from tests.app.support import finish, launch
from tests.paths import ROOT

SCRIPT = """
from mpi4py import MPI
import numpy as np
from petsc4py import PETSc
from estimators import hutchpp, lanczos_logdet, trace_logdet, xnystrace
from tests.estimators.support import with_spectrum

for n in (2, 41, 150):  # at n = 2 a rank owns no row, and at 41 fewer than the sketch has columns
    dense = with_spectrum(100 * 0.85 ** np.arange(n))
    A = PETSc.Mat().createDense((n, n), comm=PETSc.COMM_WORLD)
    rows = slice(*A.getOwnershipRange())
    A.getDenseArray()[:] = dense[rows]
    A.assemble()
    for options in ({"rank": 10, "power": 2}, {"tol": 1e-4}, {"tol": 1e-10}):
        found = trace_logdet(A, rng=1, eigenvectors=True, **options)
        serial = trace_logdet(dense, rng=1, eigenvectors=True, **options)
        np.testing.assert_allclose(found.eigenvalues, serial.eigenvalues, atol=1e-9)
        np.testing.assert_allclose(found.logdet_interval, serial.logdet_interval, rtol=1e-9)
        top = serial.eigenvectors[rows, :2]
        np.testing.assert_allclose(abs(found.eigenvectors[:, :2]), abs(top), atol=1e-9)
    for method in (hutchpp, lanczos_logdet, xnystrace):
        np.testing.assert_allclose(method(A, 30, rng=1).value, method(dense, 30, rng=1).value)
    assert len(set(MPI.COMM_WORLD.allgather(trace_logdet(A, 5).trace))) == 1  # with no seed too
"""


@pytest.mark.parametrize("ranks", [1, 3])
def test_same_as_the_dense_matrix(write, ranks):
    done = finish(launch(ranks, "-m", "mpi4py", write(SCRIPT, "mat.py"), PYTHONPATH=str(ROOT)))
    assert done.returncode == 0, done.stderr
