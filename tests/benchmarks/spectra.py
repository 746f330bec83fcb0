"""Dense test operators with chosen spectra, shared by the benchmarks of the estimators."""

from functools import cache

import numpy as np

from tests.benchmarks.harness import plumetrace
from tests.estimators.support import with_spectrum

N = 1000


@cache
def operators():
    """name: (matrix, eigenvalues). The eigenvectors are random."""
    j = np.arange(1, N + 1)
    h0 = plumetrace("eval", "--method", "exact").result["designs"][0]["eigenvalues"]
    spectra = {
        "H₀": np.pad(h0, (0, N - len(h0))),
        "fast": 100 * 0.9**j,
        "medium": 100 / j**2.0,
        "slow": 10 / j**0.5,
    }
    return {name: (with_spectrum(values), values) for name, values in spectra.items()}
