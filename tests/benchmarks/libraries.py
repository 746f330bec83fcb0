"""Other libraries on the same operators: products and time for a median error of 1e-4.

Each method's sample count is raised until it gets there or exceeds the budget. For logdet the
Lanczos degree is tuned too, in the method's favour, and its best setting is reported.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator

from estimators import trace_logdet, xnystrace
from tests.benchmarks.harness import BUILD, pip_install, report
from tests.benchmarks.spectra import operators
from tests.estimators.support import truth

TARGET, SEEDS, BUDGET = 1e-4, range(3), 12_000
SIZES = np.unique(np.geomspace(20, 490, 18).astype(int)).tolist()


class Counted(LinearOperator):
    def __init__(self, A):
        super().__init__(float, A.shape)
        self.A, self.products = A, 0

    def _matmat(self, x):
        self.products += x.shape[1]
        return self.A @ x

    def _adjoint(self):
        return self


def contestants():
    """name: (criterion, sizes to try, method(operator, size, seed))"""
    pip_install(
        BUILD / "rivals", "--no-deps", "scikit-primate==0.5.6", "pylops==2.9.0", "imate==0.29.11"
    )
    sys.path.append(str(BUILD / "rivals"))
    import imate
    import pylops
    from primate import trace as primate
    from primate.operators import MatrixFunction
    from pylops.utils.estimators import trace_hutchpp, trace_nahutchpp

    def from_pylops(estimator, A, size, seed):
        np.random.seed(seed)  # noqa: NPY002 (it has no other seed)
        return estimator(pylops.aslinearoperator(A), neval=2 * size)

    def xtrace(A, size, seed):
        def stop(result):  # this release ignores its own criterion of a sample count
            raise StopIteration(result.estimate)

        try:
            primate.xtrace(A, batch=size, seed=seed, callback=stop)
        except StopIteration as stopped:
            return stopped.value

    def of_logarithm(estimator, degree, A, size, seed):
        log = MatrixFunction(A, lambda x: np.log1p(np.maximum(x, 0)), deg=degree, orth=degree)
        # Its `@` predates the installed SciPy.
        return estimator(
            LinearOperator(A.shape, lambda x: log._matvec(x).ravel(), dtype=float), size, seed
        )

    def quadrature(A, samples, seed):
        A.products = 60 * samples
        counts = {"min_num_samples": samples, "max_num_samples": samples, "lanczos_degree": 60}
        shifted = A.A + np.eye(len(A.A))
        return imate.logdet(
            shifted, method="slq", orthogonalize=-1, seed=seed, num_threads=1, **counts
        )

    return {
        "trace_logdet (trace)": (
            0,
            SIZES,
            lambda A, k, seed: trace_logdet(A, k, 0, rng=seed).trace,
        ),
        "xnystrace": (0, SIZES, lambda A, k, seed: xnystrace(A, 2 * k, seed).value),
        "primate xtrace": (0, SIZES, xtrace),
        "pylops Hutch++": (0, SIZES, partial(from_pylops, trace_hutchpp)),
        "pylops NA-Hutch++": (0, SIZES, partial(from_pylops, trace_nahutchpp)),
        "trace_logdet (logdet)": (
            1,
            SIZES,
            lambda A, k, seed: trace_logdet(A, k, 0, rng=seed).logdet,
        ),
        "imate SLQ": (1, [200], quadrature),
        **{
            f"{name} of primate's log1p, degree {d}": (1, SIZES[5:11], partial(of_logarithm, f, d))
            for name, f in (
                ("primate xtrace", xtrace),
                ("pylops Hutch++", partial(from_pylops, trace_hutchpp)),
            )
            for d in (20, 35, 50, 70)
        },
    }


def cost(matrix, exact, sizes, method):
    """(products, seconds, error) at the first size that meets the target, or at the last tried."""
    for size in sizes:
        runs = []
        for seed in SEEDS:
            A, start = Counted(matrix), time.perf_counter()
            error = abs(method(A, size, seed) / exact - 1)
            runs.append((A.products, time.perf_counter() - start, error))
            if error > 10 * TARGET and size != sizes[-1]:
                break  # too far off for the other seeds to matter
        products, seconds, error = np.median(runs, axis=0)
        if error <= TARGET or products > BUDGET:
            break
    return int(products), seconds, error


def run():
    methods = contestants()
    for name in ("H₀", "fast"):
        matrix, values = operators()[name]
        needed = {}
        for label, (criterion, sizes, method) in methods.items():
            with warnings.catch_warnings(action="ignore"):
                products, seconds, error = cost(matrix, truth(values)[criterion], sizes, method)
            miss = "" if error <= TARGET else f", not reached (error {error:.0e})"
            print(f"  {name}, {label}: {products:,} products, {seconds:.3f} s{miss}", flush=True)
            if error <= TARGET:
                needed[label] = products
        for c, criterion in enumerate(("trace", "logdet")):
            theirs = [n for k, n in needed.items() if methods[k][0] == c and k[0] in "ip"]
            gain = min(theirs, default=BUDGET) / needed[f"trace_logdet ({criterion})"]
            target = {"at_least": 10} if (name, c) == ("H₀", 1) else {}
            report(
                f"{name}, {criterion}: the best library's products over ours", gain, "×", **target
            )
