"""`relaxed` against the textbook posterior, closed forms and finite differences."""

import numpy as np
import pytest

from oed import Bank, relaxed
from oed.criteria import CRITERIA
from tests.oed.test_placement import N, Toy


def textbook(toy, w, criterion):
    """Return the criterion and its gradient from the posterior covariance of the whole field."""
    rows = toy.F / toy.noise[:, None, None]
    H = np.einsum("j,jta,jtb->ab", w, rows, rows)
    posterior = np.linalg.inv(np.linalg.inv(toy.C) + H)
    value, slope = {
        "logdet": (np.linalg.slogdet(np.eye(30) + toy.C @ H)[1], posterior),
        "variance": (np.trace((toy.C - posterior) @ toy.W), posterior @ toy.W @ posterior),
        "trace": (np.trace(toy.C @ H), toy.C),
    }[criterion]
    return value, np.einsum("jta,ab,jtb->j", rows, slope, rows)


@pytest.mark.parametrize("used", [0, 1, 4, N])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_value_and_gradient_are_those_of_the_posterior(criterion, used):
    toy = Toy(used)
    w = np.random.default_rng(used).uniform(0, 3, N)
    w[used:] = 0
    value, gradient = relaxed(toy.bank, w, criterion)
    expected_value, expected_gradient = textbook(toy, w, criterion)
    assert value == pytest.approx(expected_value, rel=1e-9)
    np.testing.assert_allclose(gradient, expected_gradient, rtol=1e-8)


@pytest.mark.parametrize("risk", ["mean", "worst", "cvar:0.6"])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_gradient_matches_finite_differences(criterion, risk):
    scenarios = [(1 + seed, Toy(seed).bank) for seed in range(3)]
    w = np.random.default_rng(0).uniform(0.1, 2, N)
    _, gradient = relaxed(scenarios, w, criterion, risk=risk)
    for j, step in enumerate(1e-5 * np.eye(N)):
        above, _ = relaxed(scenarios, w + step, criterion, risk=risk)
        below, _ = relaxed(scenarios, w - step, criterion, risk=risk)
        assert gradient[j] == pytest.approx((above - below) / 2e-5, rel=1e-5)


@pytest.mark.parametrize("strength", [1e-12, 1, 1e3, 1e9])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_whole_weights_give_the_score_of_so_many_sensors(criterion, strength):
    toy = Toy(0)
    bank = Bank(toy.bank.factor * strength, toy.bank.weight, 0)
    chosen = [1, 5, 5, 8]
    value, _ = relaxed(bank, np.bincount(chosen, minlength=N), criterion)
    assert value == pytest.approx(bank.score(chosen, criterion), rel=1e-7, abs=0)


@pytest.mark.parametrize("signal", [1e-20, 1e6, 1e10, 1e20])
def test_faint_and_strong_signals_in_closed_form(signal):
    """The first two candidates read one direction, and the others a direction each."""
    directions = np.linalg.qr(np.random.default_rng(0).normal(size=(9, 9))).Q
    bank = Bank(signal**0.5 * directions[[0, 0, 1, 2], None], np.eye(9), 0)
    w = np.array([2, 0, 0.5, 0])
    information = signal * np.array([2, 2, 0.5, 0])
    _, logdet_slopes = relaxed(bank, w)
    _, variance_slopes = relaxed(bank, w, "variance")
    np.testing.assert_allclose(logdet_slopes, signal / (1 + information), rtol=1e-7)
    np.testing.assert_allclose(variance_slopes, signal / (1 + information) ** 2, rtol=1e-7)


@pytest.mark.parametrize(
    "weights, message",
    [
        (np.arange(N) - 1.0, "weights must not be negative, but candidate 0 has -1"),
        (np.full(N, np.nan), "weights must be finite"),
        (np.ones(N + 1), "weights needs one number for each of the 13"),
        (np.ones((N, 1)), "weights needs one number"),
        (1.0, "weights needs one number"),
        (np.full(N, 1e308), "weights are so large"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        relaxed(Toy(0).bank, weights)
