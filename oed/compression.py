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
    """Return a bank without a weight, and its lift, from the eigenvectors of the whole of K = GGᵀ.

    Each candidate has `readings` consecutive rows of K.
    """
    spectrum, eigenvectors = decompose(K, float(np.finfo(float).eps))
    rank = max(1, np.count_nonzero(spectrum.values))
    roots = np.sqrt(spectrum.values[:rank])
    eigenvectors = eigenvectors[:, :rank]
    factor = (eigenvectors * roots).reshape(-1, readings, rank)
    residual = np.full(len(factor), spectrum.noise)
    bank = truncated(Bank(factor, None, residual), TOLERANCE)
    lift = eigenvectors / np.where(roots > 0, roots, 1)
    return bank, lift[:, : bank.factor.shape[2]]


def bank_from_sketch(G: Factor, readings: int) -> tuple[Bank, np.ndarray]:
    """Return a bank without a weight, and its lift, from products with G and Gᵀ.

    Each candidate has `readings` consecutive rows of G. The method is the randomized range finder
    (Halko, Martinsson and Tropp 2011), whose memory is linear in the number of candidates. The
    sketch grows until every residual is within the allowance with probability 0.99, or until it
    has `_MAX_RANK` columns. Either way the bank's residuals say what was reached.
    """
    space = FactoredSubspace(G, power=1)
    residual = _grow_sketch(space, readings)
    _, _, directions = np.linalg.svd(space.root, full_matrices=False)
    rotation = directions.T  # which puts the largest directions first
    factor = (space.root @ rotation).reshape(len(residual), readings, -1)
    bank = truncated(Bank(factor, None, residual), TOLERANCE)
    rank = bank.factor.shape[2]
    return bank, space.basis.combine(space.whitener @ rotation[:, :rank])


def _grow_sketch(space: FactoredSubspace, readings: int) -> np.ndarray:
    """Grow the empty `space`, and return a bound on the variance it misses of each candidate."""
    candidates = space.dimension // readings
    drawn = 0
    growth = 256
    for attempt in range(1, 100):
        stop = drawn + growth
        if stop + _PROBES >= space.dimension:
            space.complete()
            return np.full(candidates, space.spectrum.noise)
        previous_rank = len(space.basis)
        space.grow(Draw(_ENTROPY, range(drawn, stop)), Draw(_ENTROPY, range(stop, stop + _PROBES)))
        missed = (space.misses**2).mean(axis=1).reshape(candidates, -1).sum(axis=1)
        # Over all candidates and attempts, these probabilities add up to less than 0.01.
        failure_probability = 0.01 / (candidates * attempt * (attempt + 1))
        residual = missed / shortfall(_PROBES, failure_probability)
        allowed = allowance(space.root.reshape(candidates, readings, -1), TOLERANCE)
        if residual.max() <= allowed / 2 or len(space.basis) in (previous_rank, _MAX_RANK):
            break
        if not space.spectrum.values[-1]:  # the rest is lost in rounding
            break
        drawn = stop + _PROBES
        one_third = len(space.basis) // 3 // 32 * 32  # in whole blocks of 32 columns
        growth = max(0, min(one_third, _MAX_RANK - drawn))
    return np.asarray(residual)


def with_weight(bank: Bank, lift: np.ndarray, J_lift: np.ndarray) -> Bank:
    """Return the bank with the variance criterion's weight, liftᵀ J lift. `J_lift` is J @ `lift`.

    The negative eigenvalues that rounding leaves are set to zero, because the upper bound needs a
    concave criterion.
    """
    weight = lift.T @ J_lift
    eigenvalues, eigenvectors = np.linalg.eigh((weight + weight.T) / 2)
    semi_definite = (eigenvectors * np.maximum(eigenvalues, 0)) @ eigenvectors.T
    return Bank(bank.factor, semi_definite, bank.residual)


def with_goal(bank: Bank, lift: np.ndarray, b: np.ndarray, covariance: np.ndarray) -> Bank:
    """Return the bank whose variance criterion is the sum of the variances removed from k goals.

    The goals are numbers with this k × k prior `covariance`, which may be singular. b has a column
    for each: its covariance with the readings. The bank gains k first coordinates for the parts of
    the goals which the others miss. What it still lacks is then independent of the goals, and mere
    noise, so it never scores a subset too low.
    """
    # Each goal is scaled to a variance of 1, so that rounding is judged alike whatever its unit.
    deviations = np.sqrt(np.maximum(covariance.diagonal(), 0))
    divisors = np.where(deviations > 0, deviations, 1)
    correlation = covariance / np.outer(divisors, divisors)
    b = b / divisors

    explained = lift.T @ b  # the goals along the bank's coordinates
    variances, axes = np.linalg.eigh(correlation - explained.T @ explained)
    unexplained = np.sqrt(np.maximum(variances, 1e-9))  # anything less is rounding
    missing_covariance = b.reshape(*bank.factor.shape[:2], -1) - bank.factor @ explained
    new_coordinates = missing_covariance @ axes / unexplained
    goals = np.vstack([(axes * unexplained).T, explained]) * deviations
    return Bank(np.dstack([new_coordinates, bank.factor]), goals @ goals.T, bank.residual)
