import numpy as np
import pytest

from estimators import Factor
from oed.posterior import Posterior


@pytest.mark.parametrize("readings, decay", [(600, 0.8), (250, 0.99)], ids=["fast", "slow"])
def test_a_sketched_posterior_matches_the_dense_one(readings, decay):
    rng = np.random.default_rng(0)
    G = rng.normal(size=(readings, 300)) * decay ** np.arange(300)
    d = G @ rng.normal(size=300) + rng.normal(size=readings)
    posterior = Posterior.from_sketch(Factor(G))
    covariance = np.linalg.inv(np.eye(300) + G.T @ G)
    W = G.T @ posterior.reduction()
    np.testing.assert_allclose(np.eye(300) - W @ W.T, covariance, atol=1e-5)
    np.testing.assert_allclose(G.T @ posterior.mean(d), covariance @ G.T @ d, atol=1e-4)


def test_surprise_is_the_error_of_predicting_left_out_readings():
    rng = np.random.default_rng(1)
    G, d, rows = rng.normal(size=(9, 4)), rng.normal(size=9), np.array([2, 5])
    S, rest = np.eye(9) + G @ G.T, np.delete(np.arange(9), rows)
    gain = S[np.ix_(rows, rest)] @ np.linalg.inv(S[np.ix_(rest, rest)])
    error, spread = d[rows] - gain @ d[rest], S[np.ix_(rows, rows)] - gain @ S[np.ix_(rest, rows)]
    expected = error @ np.linalg.solve(spread, error) / 2
    assert Posterior.from_gram(G @ G.T).surprise(d, rows) == pytest.approx(expected)
