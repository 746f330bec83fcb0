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


class OnGrids:
    """As a PyLops operator between arrays of several dimensions: only its matvecs are flat."""

    def __init__(self, matrix, dims, dimsd):
        self.matrix, self.dims, self.dimsd = matrix, dims, dimsd
        self.shape, self.dtype = matrix.shape, matrix.dtype

    def matvec(self, x):
        return self.matrix @ x

    def rmatvec(self, y):
        return self.matrix.conj().T @ y

    def __matmul__(self, x):
        return (self.matrix @ x.reshape(self.shape[1], -1)).reshape(*self.dimsd, -1)

    matmat = __matmul__
