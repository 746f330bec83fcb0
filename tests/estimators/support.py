import numpy as np


def unitary(n, rng, complex=False):
    z = rng.normal(size=(n, n))
    return np.linalg.qr(z + 1j * rng.normal(size=(n, n)) if complex else z)[0]


def with_spectrum(values, seed=0, complex=False):
    U = unitary(len(values), np.random.default_rng(seed), complex)
    A = (U * values) @ U.conj().T
    return (A + A.conj().T) / 2


def truth(values):
    return np.sum(values), np.log1p(values).sum()
