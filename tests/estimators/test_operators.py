"""Every kind of operator, awkward ones included."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from estimators import Factor, trace_logdet
from tests.estimators.support import OnGrids, truth, unitary, with_spectrum
from tests.paths import ROOT

VALUES = np.pad(100 * 0.5 ** np.arange(12), (0, 88))
A = with_spectrum(VALUES)
ROOT_OF_A = np.sqrt(VALUES)[:12, None] * unitary(100, np.random.default_rng(0)).T[:12]
BUFFER = np.empty(100)
MODES = [{"rank": 5, "oversampling": 10}, {"tol": 1e-6}]


class Subclassed(LinearOperator):
    def _matvec(self, x):
        return np.dot(A, x.ravel(), out=BUFFER)


def spoiling(x):
    x[:] = A @ x
    return x


KINDS = {
    "array": A,
    "list": A.tolist(),
    "sparse array": sp.csr_array(A),
    "sparse matrix": sp.coo_matrix(A),
    "complex": with_spectrum(VALUES, complex=True),
    "operator": aslinearoperator(A),
    "matvec only": LinearOperator(A.shape, lambda x: np.dot(A, x, out=BUFFER), dtype=float),
    "subclass with a buffer": Subclassed(float, A.shape),
    "nothing masked": np.ma.masked_array(A),
    "sum with a buffer": 0.5 * Subclassed(float, A.shape) + aslinearoperator(A / 2),
    "on grids": OnGrids(A, (10, 10), (10, 10)),
    "factor on grids": Factor(OnGrids(ROOT_OF_A, (10, 10), (3, 4))),
    "function": lambda x: A @ x,
    "function with a buffer": lambda x: np.dot(A, x, out=BUFFER),
    "function that overwrites": spoiling,
    "complex function": lambda x: KINDS["complex"] @ x,
    "factor": Factor(ROOT_OF_A),
    "factor with a buffer": Factor(
        LinearOperator(
            (12, 100),
            lambda x: np.dot(ROOT_OF_A, x, out=BUFFER[:12]),
            lambda y: np.dot(y, ROOT_OF_A, out=BUFFER),
        )
    ),
    "tall factor": Factor(sp.csr_array(np.tile(ROOT_OF_A, (16, 1)) / 4)),
    "complex factor": Factor(aslinearoperator(ROOT_OF_A * np.exp(1j * np.arange(100)))),
}


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_kinds(kind, mode):
    result = trace_logdet(KINDS[kind], size=100, rng=0, **mode)
    assert (result.trace, result.logdet) == pytest.approx(truth(VALUES), rel=1e-11)
    assert result.trace_interval[0] <= VALUES.sum() <= result.trace_interval[1]
    assert result.converged
    assert result.advice is None


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize(
    "matrix, values",
    [
        (np.zeros((90, 90)), [0]),
        (Factor(np.zeros((90, 70))), [0]),
        (np.array([[3]]), [3]),
        (Factor([[1], [2]]), [5]),
        (np.ones((4, 4), dtype=bool), [4]),
        (np.diag([7, 0, 2] + [0] * 200), [7, 2]),
        (np.full((80, 80), 100, dtype=np.int8), [8000]),
    ],
)
def test_degenerate_and_integer_matrices(matrix, values, mode):
    result = trace_logdet(matrix, rng=0, eigenvectors=True, **mode)
    assert (result.trace, result.logdet) == pytest.approx(truth(values), rel=1e-13)
    assert result.logdet_interval == pytest.approx([result.logdet] * 2, rel=1e-9)
    assert np.isfinite(result.eigenvectors).all()


@pytest.mark.parametrize("sketch", ["gaussian", "rademacher"])
def test_a_function_that_returns_its_argument_and_a_sketch_beyond_n(sketch):
    result = trace_logdet(lambda x: x, rank=9, size=3, sketch=sketch, rng=0)
    assert (result.trace, result.logdet, result.columns) == pytest.approx((3, 3 * np.log(2), 3))


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_single_precision_with_power_10(dtype):
    values = 100 * 0.6 ** np.arange(150)
    matrix = with_spectrum(values, complex=dtype is np.complex64).astype(dtype)
    result = trace_logdet(matrix, rank=30, power=10, rng=0)
    assert (result.trace, result.logdet) == pytest.approx(truth(values), rel=1e-5)
    assert result.logdet_interval[0] <= truth(values)[1] <= result.logdet_interval[1]


@pytest.mark.parametrize("scale", [1e150, 1e-150])
@pytest.mark.parametrize("factored", [False, True])
def test_extreme_scales(scale, factored):
    matrix = Factor(np.tile(ROOT_OF_A, (4, 1)) / 2 * scale**0.5) if factored else A * scale
    result = trace_logdet(matrix, rank=10, power=3, rng=0)
    assert (result.trace, result.logdet) == pytest.approx(truth(VALUES * scale), rel=1e-11, abs=0)


@pytest.mark.parametrize("kind", ["array", "complex", "factor", "tall factor"])
@pytest.mark.parametrize("mode", MODES, ids=str)
def test_eigenvectors(kind, mode):
    result = trace_logdet(KINDS[kind], rng=0, eigenvectors=True, **mode)
    U, matrix = result.eigenvectors, KINDS["complex"] if kind == "complex" else A
    np.testing.assert_allclose(U.conj().T @ U, np.eye(result.columns), atol=1e-12)
    np.testing.assert_allclose((U * result.eigenvalues) @ U.conj().T, matrix, atol=1e-9)


def test_tall_matrices_are_factored_in_bands():
    values = np.pad(0.8 ** np.arange(150), (0, 8050))  # the last band has fewer rows than columns
    result = trace_logdet(sp.diags_array(values), tol=1e-9, rng=0, eigenvectors=True)
    assert (result.trace, result.logdet) == pytest.approx(truth(values), rel=1e-9)
    U = result.eigenvectors
    np.testing.assert_allclose(U.T @ U, np.eye(result.columns), atol=1e-13)


@pytest.mark.parametrize(
    "matrix, options, message",
    [
        (np.ones((3, 4)), {}, "not square"),
        (np.ones(3), {}, "not square"),
        (lambda x: x[1:], {"size": 5}, "not square"),
        (np.triu(np.ones((60, 60))), {}, "not Hermitian"),
        (np.eye(60, k=59), {"rank": 1}, "not Hermitian"),
        (A * (1 + 1j), {}, "not Hermitian"),
        (with_spectrum(np.linspace(-1, 3, 200)), {}, "indefinite"),
        (-np.eye(3), {}, "indefinite"),
        (lambda x: x * np.nan, {"size": 99}, "NaN"),
        (Factor(np.full((99, 99), np.nan)), {}, "NaN"),
        (Factor(LinearOperator((9, 9), lambda x: x, dtype=float)), {}, "rmatvec"),
        (np.empty((0, 0)), {}, "empty"),
        (np.array([["a"]]), {}, "numeric"),
        (None, {}, "numeric"),
        (np.ma.masked_greater(A, 1), {}, "masked"),
        (lambda x: np.ma.masked_greater(x, 0), {"size": 9}, "masked"),
        ([[1, 0], [0]], {}, "one length"),
        (LinearOperator((9, 9), None, matmat=lambda x: x[1:], dtype=float), {}, "shape"),
        (A, {"tol": True}, "tol"),
        (A, {"tol": "0.1"}, "tol"),
        (A, {"rng": True}, "rng"),
        (A, {"eigenvectors": "no"}, "eigenvectors"),
        (A, {"sketch": np.ones(2)}, "sketch"),
        (lambda x: x, {}, "size=n"),
        (A, {"size": 7}, "size"),
        (A, {"rank": 0}, "rank"),
        (A, {"rank": 2.5}, "rank"),
        (A, {"oversampling": -1}, "oversampling"),
        (A, {"power": 0}, "power"),
        (A, {"sketch": "sparse"}, "sketch"),
        (A, {"tol": 0}, "tol"),
        (A, {"tol": np.nan}, "tol"),
        (A, {"confidence": 1}, "confidence"),
        (A, {"rank": 30, "max_columns": 10}, "max_columns"),
        (A, {"rng": "seed"}, "rng"),
    ],
)
def test_invalid_input(matrix, options, message):
    with pytest.raises(ValueError, match=message):
        trace_logdet(matrix, **({"rng": 0} | options))


def test_the_global_random_state_is_neither_read_nor_changed():
    matrix, traces = with_spectrum(0.9 ** np.arange(50)), []
    for _ in range(2):
        np.random.seed(0)  # noqa: NPY002
        traces.append(trace_logdet(matrix, rank=3).trace)
        assert np.random.random() == np.random.RandomState(0).random()  # noqa: NPY002
    assert traces[0] != traces[1]


def test_a_generator_repeats_and_advances():
    matrix, rng = with_spectrum(0.9 ** np.arange(50)), np.random.default_rng(1)
    traces = [trace_logdet(matrix, 3, rng=r).trace for r in (rng, rng, np.random.default_rng(1))]
    assert traces[0] == traces[2] != traces[1]


def test_the_libraries_import_nothing_heavy():
    script = "import sys, estimators, oed; print(*sys.modules)"
    names = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert not {"dolfinx", "petsc4py", "mpi4py", "matplotlib", "scipy"} & set(names)
