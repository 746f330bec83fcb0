"""The general form at n = 1,000,000 and 100 columns: memory, and time outside the operator."""

import time
import tracemalloc

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator

from estimators import trace_logdet
from tests.benchmarks.harness import report

N, COLUMNS = 1_000_000, 100


def run():
    values, inside = 1 / np.arange(1, N + 1)[:, None] ** 2.0, [0.0]

    def product(x):
        start = time.perf_counter()
        y = values * x
        inside[0] += time.perf_counter() - start
        return y

    A = LinearOperator((N, N), matvec=product, matmat=product, dtype=float)
    start = time.perf_counter()
    trace_logdet(A, COLUMNS - 20, rng=0)
    outside = time.perf_counter() - start - inside[0]

    tracemalloc.start()  # NumPy reports its arrays to it
    trace_logdet(A, COLUMNS - 20, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    y = np.random.default_rng(0).normal(size=(COLUMNS, N)).T
    start = time.perf_counter()
    scipy.linalg.qr(y, mode="economic", overwrite_a=True, check_finite=False)
    qr = time.perf_counter() - start
    print(f"  outside the operator {outside:.2f} s; LAPACK's QR, in place, {qr:.2f} s")
    report("peak memory", peak / (8 * N * COLUMNS), " arrays of n × ℓ", at_most=3)
    report("time outside the operator", outside / qr, "× one QR", at_most=1.5)
