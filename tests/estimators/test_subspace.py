"""Properties of the estimate that hold for every draw."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators import Factor, trace_logdet
from estimators.sketches import Draw
from tests.estimators.support import truth, unitary, with_spectrum

seeds = st.integers(0, 2**32)
sketches = st.sampled_from(["gaussian", "rademacher"])
spectra = st.lists(st.just(0.0) | st.floats(-4, 4).map(lambda e: 10**e), min_size=1, max_size=40)


@given(spectra, st.integers(1, 45), st.integers(1, 3), sketches, st.booleans(), seeds)
def test_never_above_the_truth(values, columns, power, sketch, complex, seed):
    result = trace_logdet(with_spectrum(values, seed, complex), columns, 0, power, sketch, seed)
    slack = 1e-13 * max(values) * len(values)  # rounding in the matrix and in T
    assert result.trace <= truth(values)[0] + slack
    assert result.logdet <= truth(values)[1] + slack
    assert (result.eigenvalues <= np.sort(values)[::-1][: result.columns] + slack).all()


@given(spectra, st.integers(0, 5), st.integers(1, 3), st.booleans(), st.booleans(), seeds)
def test_exact_once_the_sketch_reaches_the_rank(values, extra, power, complex, factored, seed):
    values = np.pad(values, (0, 20))
    G = np.sqrt(values)[:, None] * unitary(len(values), np.random.default_rng(seed), complex)
    A = Factor(G) if factored else G.conj().T @ G
    result = trace_logdet(A, max(1, np.count_nonzero(values)), extra, power, rng=seed + 1)
    # Without oversampling Ω₁ is square, and its condition number amplifies the rounding.
    assert (result.trace, result.logdet) == pytest.approx(truth(values), rel=1e-7, abs=1e-12)


@given(st.floats(0.6, 0.99), st.integers(1, 19), st.integers(1, 3), sketches, st.booleans(), seeds)
def test_general_and_factor_forms_agree_for_one_draw(decay, columns, power, sketch, complex, seed):
    rng = np.random.default_rng(seed)
    G = unitary(20, rng, complex) * 30 * decay ** np.arange(20) @ unitary(50, rng, complex)[:20]
    general, factored = (
        trace_logdet(A, columns, 0, power, sketch, seed + 1) for A in (G.conj().T @ G, Factor(G))
    )
    np.testing.assert_allclose(factored.eigenvalues, general.eigenvalues, atol=1e-9)
    assert factored.trace_interval == pytest.approx(general.trace_interval, rel=1e-9)
    assert factored.matvecs < general.matvecs


@pytest.mark.parametrize("power", [1, 2])
def test_is_the_papers_algorithm(power):
    A = with_spectrum(0.9 ** np.arange(60))
    omega = Draw(3, range(12)).block(range(60))
    Q = np.linalg.qr(np.linalg.matrix_power(A, power) @ omega)[0]
    T = Q.T @ A @ Q
    result = trace_logdet(A, rank=8, oversampling=4, power=power, rng=3)
    assert result.trace == pytest.approx(np.trace(T), rel=1e-12)
    assert result.logdet == pytest.approx(np.linalg.slogdet(np.eye(12) + T)[1], rel=1e-12)
    assert result.matvecs == 12 * (power + 1) + 16


def test_a_draw_does_not_depend_on_how_it_is_cut():
    draw = Draw(5, range(4), signs=2)
    whole = draw.block(range(70_000))
    np.testing.assert_array_equal(draw[1:3].block(range(65_000, 66_000)), whole[65_000:66_000, 1:3])
    assert set(np.unique(whole[:, :2])) == {-1, 1}
    np.testing.assert_allclose(whole.T @ whole / 70_000, np.eye(4), atol=0.025)  # 5 deviations
