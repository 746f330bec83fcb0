"""The paper's bounds against the errors that they bound."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from estimators import bounds, hutchinson, trace_logdet
from estimators.sketches import Draw
from tests.estimators.support import truth, with_spectrum


@st.composite
def cases(draw, least=-3):
    exponents = draw(st.lists(st.floats(least, 3), min_size=2, max_size=14))
    rank = draw(st.integers(1, len(exponents) - 1))
    columns = draw(st.integers(rank, len(exponents) - 1))
    values = 10 ** np.sort(exponents)[::-1]
    return values, rank, columns, draw(st.integers(1, 3)), draw(st.integers(0, 2**32))


def sketched(values, rank, columns, power, seed, sketch="gaussian"):
    """The estimate for diag(values), and ‖Ω₂Ω₁†‖ for its Ω."""
    omega = Draw(seed, range(columns), columns * (sketch == "rademacher")).block(range(len(values)))
    assume(np.linalg.matrix_rank(omega[:rank]) == rank)
    coupling = np.linalg.norm(omega[rank:] @ np.linalg.pinv(omega[:rank]), 2)
    return trace_logdet(np.diag(values), columns, 0, power, sketch, seed), coupling


def errors(values, A, draws, **options):
    results = [trace_logdet(A, rng=seed, **options) for seed in range(draws)]
    return np.subtract(truth(values), [(r.trace, r.logdet) for r in results])


@given(cases(), st.sampled_from(["gaussian", "rademacher"]))
def test_structural_bounds_hold_for_every_draw(case, sketch):
    values, rank, columns, power, _ = case
    result, coupling = sketched(*case, sketch)
    error = np.subtract(truth(values), (result.trace, result.logdet))
    assert (error >= np.subtract(bounds.structural_lower(values, columns), 1e-10)).all()
    assert (error <= np.add(bounds.structural_upper(values, rank, coupling, power), 1e-10)).all()


def test_structural_bounds_by_hand():
    assert bounds.structural_lower([1, 4, 2], 2) == pytest.approx((1, np.log(2)))
    # γ = 1/2, so the factors are min(3, 9/2) for the trace and 9/2 / 4 for logdet.
    expected = (4 * 3, np.log(3 * 2) + np.log((1 + 9 / 4) * (1 + 9 / 8)))
    assert bounds.structural_upper([1, 4, 2], 1, coupling=3) == pytest.approx(expected)


@given(cases(least=0))
def test_bound_on_logdet_of_a_holds_from_one_up(case):
    values, rank, _, power, _ = case
    result, coupling = sketched(*case)
    error = np.log(values).sum() - np.log(result.eigenvalues).sum()
    assert -1e-10 <= error <= bounds.logdet_of_a_upper(values, rank, coupling, power) + 1e-10


def test_the_papers_bound_on_logdet_of_a_fails_below_one():
    """Ω = (e₁, e₂) gives T = diag(1, 0.1), and Ω₂Ω₁† = 0 for k = 1."""
    values = np.array([1, 0.1, 0.01])
    error = np.log(values).sum() - np.log(values[:2]).sum()
    assert error < 0  # the paper has 0 ≤ error
    assert error > np.log(values[1:]).sum()  # and error ≤ logdet(Λ₂) + 0
    with pytest.raises(ValueError, match="at least 1"):
        bounds.logdet_of_a_upper(values, 1, 0.0)


def test_the_papers_moment_of_the_pseudo_inverse_is_too_small_but_its_theorem_stands():
    omega = np.random.default_rng(0).normal(size=(100_000, 2, 4))
    moment = np.mean(np.linalg.svd(omega, compute_uv=False)[:, -1] ** -2.0)
    assert moment > 1.1 * bounds.pseudo_inverse_moment(2, 2)
    for k in (1, 2, 10, 1000):
        for p in (2, 3, 20, 1000):
            assert bounds.expectation_constant(k + p, k, p) > k / (p - 1)


@pytest.mark.parametrize("rank, oversampling, power", [(2, 2, 1), (10, 5, 1), (10, 20, 2)])
@pytest.mark.parametrize("decay", [0.5, 0.95])
def test_gaussian_bounds(rank, oversampling, power, decay):
    values, sizes = 50 * decay ** np.arange(60), (rank, oversampling, power)
    observed = errors(
        values, np.diag(values), 100, rank=rank, oversampling=oversampling, power=power
    )
    assert (observed.mean(axis=0) <= bounds.gaussian_expectation(values, *sizes)).all()
    beyond = observed > bounds.gaussian_concentration(values, *sizes, delta=0.1)
    assert beyond.any(axis=1).mean() <= 0.1


def test_rademacher_bound():
    columns = bounds.rademacher_samples(600, 1, delta=0.5)
    assert columns == np.ceil(2 * 81 / 64 * (1 + np.sqrt(8 * np.log(4800))) ** 2 * np.log(8))
    values = np.append(1e3, np.linspace(1, 0.5, 599))
    observed = errors(
        values, with_spectrum(values), 3, rank=columns, oversampling=0, sketch="rademacher"
    )
    assert (observed <= bounds.rademacher_concentration(values, 1, delta=0.5)).all()
    with pytest.raises(ValueError, match="columns"):
        bounds.rademacher_concentration(values, 1, columns - 1, delta=0.5)


def test_iterations_needed_is_the_least_that_the_bound_allows():
    values = np.append(np.full(5, 10.0), 3 * 0.5 ** np.arange(55))
    q = bounds.iterations_needed(values, 5, epsilon=0.12, oversampling=5)
    relative = [
        bounds.gaussian_concentration(values, 5, 5, j).trace / values.sum() for j in (q - 1, q)
    ]
    assert relative[1] <= 0.12 < relative[0]
    observed = errors(values, np.diag(values), 20, rank=5, oversampling=5, power=q)
    assert observed[:, 0].max() <= 0.12 * values.sum()
    assert bounds.iterations_needed(values, 5, 0.12, sketch="rademacher") > 1
    with pytest.raises(ValueError, match="epsilon"):
        bounds.iterations_needed(values, 5, epsilon=0.1)


@given(cases())
def test_tail_fraction(case):
    values, rank, *_ = case
    bound = bounds.tail_fraction_upper(len(values), rank, values[rank] / values[rank - 1])
    assert values[rank:].sum() / values.sum() <= bound + 1e-12


@pytest.mark.parametrize("sketch", ["gaussian", "rademacher"])
def test_monte_carlo_sample_counts_suffice_in_the_worst_case(sketch):
    count = bounds.monte_carlo_samples(0.4, 0.1, sketch)
    assert count < bounds.monte_carlo_samples(0.4, 0.1, sketch, rank=20)
    ratios = [hutchinson(np.ones((20, 20)), count, sketch, seed).value / 20 for seed in range(100)]
    assert np.mean(np.abs(np.subtract(ratios, 1)) > 0.4) <= 0.1


@pytest.mark.parametrize(
    "name, args, message",
    [
        ("structural_lower", (np.array([2, 1j]), 1), "complex"),
        ("structural_lower", (np.ma.masked_equal([3, 2, 1], 2), 1), "masked"),
        ("structural_lower", (["2", "1"], 1), "numeric"),
        ("structural_upper", ([2, 1], 1, "1"), "coupling"),
        ("structural_upper", ([2, 1], 1, True), "coupling"),
        ("iterations_needed", ([2, 1], 1, None), "epsilon"),
        ("tail_fraction_upper", (10, 2.5, 0.5), "rank"),
        ("tail_fraction_upper", (10, 2, True), "gap"),
        ("rademacher_samples", (10, 11), "size"),
        ("monte_carlo_samples", ("0.1",), "epsilon"),
        ("monte_carlo_samples", (0.1, 0.1, "gaussian", 0), "rank"),
    ],
)
def test_arguments_of_the_wrong_kind(name, args, message):
    with pytest.raises(ValueError, match=message):
        getattr(bounds, name)(*args)
