"""Build a bank for a model that is known only through products.

G maps white noise to the readings of all candidates, scaled to unit noise. K = GGᵀ, and J = GWGᵀ,
where W measures errors in that white noise for the variance criterion. Each bank comes with a
`lift`: its coordinates are those along the orthonormal columns of Gᵀ lift.
"""

import numpy as np

from estimators import Factor
from estimators.factored import FactoredSubspace
from estimators.probes import shortfall
from estimators.sketches import Draw
from estimators.spectrum import decompose
from oed.bank import TOLERANCE, Bank, allowance, truncated

_PROBES = 64
_MAX_RANK = 2048
_ENTROPY = 0xBA2C  # fixed, so that a bank depends on its problem alone


def bank_from_gram(K: np.ndarray, readings: int) -> tuple[Bank, np.ndarray]:
    """From the whole of K. Each candidate has `readings` consecutive rows."""
    spectrum, vectors = decompose(K, float(np.finfo(float).eps))
    rank = max(1, np.count_nonzero(spectrum.values))
    roots, vectors = np.sqrt(spectrum.values[:rank]), vectors[:, :rank]
    factor = (vectors * roots).reshape(-1, readings, rank)
    bank = truncated(Bank(factor, None, np.full(len(factor), spectrum.noise)), TOLERANCE)
    return bank, (vectors / np.where(roots > 0, roots, 1))[:, : bank.factor.shape[2]]


def bank_from_sketch(G: Factor, readings: int) -> tuple[Bank, np.ndarray]:
    """By the randomized range finder, in memory that is linear in the number of candidates.

    The sketch grows until every residual is within the allowance with probability 0.99, or until
    it has `_MAX_RANK` columns. Either way the bank's residuals say what was reached.
    """
    space, count = FactoredSubspace(G, power=1), G.shape[0] // readings
    drawn, growth = 0, 256
    for turn in range(1, 100):
        if drawn + growth + _PROBES >= space.dimension:
            space.complete()
            residual = np.full(count, space.spectrum.noise)
            break
        before, stop = len(space.basis), drawn + growth
        space.grow(Draw(_ENTROPY, range(drawn, stop)), Draw(_ENTROPY, range(stop, stop + _PROBES)))
        missed = (space.misses**2).mean(axis=1).reshape(count, -1).sum(axis=1)
        residual = missed / shortfall(_PROBES, 0.01 / (count * turn * (turn + 1)))
        allowed = allowance(space.root.reshape(count, readings, -1), TOLERANCE)
        if residual.max() <= allowed / 2 or len(space.basis) in (before, _MAX_RANK):
            break
        if not space.spectrum.values[-1]:  # the rest is lost in rounding
            break
        drawn = stop + _PROBES
        growth = max(0, min(len(space.basis) // 3 // 32 * 32, _MAX_RANK - drawn))

    turned = np.linalg.svd(space.root, full_matrices=False)[2].T  # largest directions first
    factor = (space.root @ turned).reshape(count, readings, -1)
    bank = truncated(Bank(factor, None, residual), TOLERANCE)
    return bank, space.basis.combine(space.whitener @ turned[:, : bank.factor.shape[2]])


def with_weight(bank: Bank, lift: np.ndarray, J_lift: np.ndarray) -> Bank:
    """Rounding leaves small negative eigenvalues, and the bound needs a concave criterion."""
    weight = lift.T @ J_lift
    values, vectors = np.linalg.eigh((weight + weight.T) / 2)
    return Bank(bank.factor, (vectors * np.maximum(values, 0)) @ vectors.T, bank.residual)


def with_goal(bank: Bank, lift: np.ndarray, b: np.ndarray, variance: float) -> Bank:
    """The bank whose variance criterion is that of one number, which has the covariance b with the
    readings.

    It gains a first coordinate for the part of that number which the others miss. What it still
    lacks is then independent of the number, and mere noise, so it never scores a subset too low.
    """
    known = lift.T @ b
    rest = max(variance - known @ known, 1e-9 * variance) ** 0.5  # below that, rounding rules
    extra = (b.reshape(*bank.factor.shape[:2]) - bank.factor @ known) / (rest or 1)
    goal = np.append(rest, known)
    return Bank(np.dstack([extra, bank.factor]), np.outer(goal, goal), bank.residual)
