"""The C kernel against SciPy."""

import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from app.errors import RunError
from app.solver.inverse import selected_inverse
from app.solver.kernel import KernelPencil, factorise
from app.solver.native import Kernel, supported_instruction_sets
from app.solver.pencil import copy_panel
from app.solver.symbolic import analyse
from tests.paths import ROOT


def matrices(n, density, rng, symmetric=False):
    """S, with a dominant diagonal, and M, on one random symmetric pattern."""
    pattern = sp.random_array((n, n), density=density, rng=rng)
    pattern = sp.csr_array(pattern + pattern.T + sp.eye_array(n))
    pattern.sort_indices()
    S, M = pattern.copy(), pattern.copy()
    S.data, M.data = rng.normal(size=(2, pattern.nnz))
    if symmetric:
        S, M = sp.csr_array(S + S.T), sp.csr_array(M + M.T)
    S.setdiag(abs(S).sum(axis=1) + 1)
    return S, M


def pencil_of(kernel, S, M, order, symmetric=False):
    pattern = analyse(kernel, S.indptr, S.indices, order)
    return KernelPencil(
        pattern.arrays, factorise(kernel, pattern, S.data, M.data, symmetric), kernel
    )


@pytest.mark.parametrize("isa", supported_instruction_sets())
@pytest.mark.parametrize("n, density", [(1, 1), (7, 1), (60, 0.005), (300, 0.01)])
@pytest.mark.parametrize("symmetric", [False, True])
def test_steps_match_scipy(isa, n, density, symmetric):
    rng = np.random.default_rng(n)
    S, M = matrices(n, density, rng, symmetric)
    pencil = pencil_of(Kernel(isa), S, M, rng.permutation(n), symmetric)
    S, M = (sp.csc_array(A[pencil.nodes][:, pencil.nodes]) for A in (S, M))
    solver, rows = splu(S), np.unique(rng.integers(n, size=5))
    for columns in (1, 8, 11, 24, 29, 33, 47, 56, 67, 72, 99):
        x, source = rng.normal(size=(n, columns)), np.zeros((n, columns))
        source[rows] = rng.normal(size=(len(rows), columns))
        for transposed in (False, True):
            panel, product = copy_panel(x), (M.T if transposed else M) @ x
            found = pencil.multiply(panel, transposed)[:, :columns]
            np.testing.assert_allclose(found, product, atol=1e-13)
            pencil.step(panel, 3.0, -1.0, (rows, copy_panel(source[rows])), transposed)
            expected = solver.solve(3 * product + source, "T" if transposed else "N") - x
            np.testing.assert_allclose(panel[:, :columns], expected, atol=1e-12)
        panel = copy_panel(x)
        pencil.solve(panel)
        np.testing.assert_allclose(panel[:, :columns], solver.solve(x), atol=1e-13)


@pytest.mark.parametrize("isa", supported_instruction_sets())
@pytest.mark.parametrize("n, density", [(1, 1), (7, 1), (60, 0.005), (300, 0.01)])
def test_selected_inverse_matches_the_dense_one(isa, n, density):
    rng, kernel = np.random.default_rng(n), Kernel(isa)
    S, M = matrices(n, density, rng, symmetric=True)
    pattern = analyse(kernel, S.indptr, S.indices, rng.permutation(n))
    factors = factorise(kernel, pattern, S.data, M.data, symmetric=True)
    diagonal, trace = selected_inverse(kernel, pattern.arrays, factors)
    inverse = np.linalg.inv(S.toarray())
    np.testing.assert_allclose(diagonal, np.diag(inverse)[pattern.arrays["nodes"]], rtol=1e-12)
    assert trace == pytest.approx(np.vdot(inverse, M.toarray()), abs=1e-12)


def test_a_matrix_that_needs_pivoting_is_not_solved_wrongly():
    rng = np.random.default_rng(0)
    S, M = matrices(200, 0.01, rng)
    S.setdiag(1e-13)
    with pytest.raises(RunError, match="--backend mumps"):
        pencil_of(Kernel(), S, M, np.arange(200))


def test_the_avx512_layout_on_any_processor():
    """The compiler splits the wide vectors, so this tests the strips but not the instructions."""
    env = {"PLUMETRACE_CFLAGS": "-DPT_WIDE -O0"}
    command = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "plain"]
    done = subprocess.run(command, env=os.environ | env, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_under_address_sanitizer():
    where = subprocess.run(["cc", "-print-file-name=libasan.so"], capture_output=True, text=True)
    if not os.path.isabs(runtime := where.stdout.strip()):
        pytest.skip("the compiler has no AddressSanitizer runtime")
    env = {
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0",  # CPython itself leaks
        "PLUMETRACE_CFLAGS": "-fsanitize=address -O1",
    }
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-s",
        __file__,
        "-k",
        "not sanitizer and not layout",
    ]
    done = subprocess.run(command, env=os.environ | env, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
