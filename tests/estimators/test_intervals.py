"""The intervals hold as often as they claim, and are not much wider than they must be."""

import numpy as np
import pytest
import scipy.sparse as sp

from estimators import Factor, trace_logdet
from estimators.probes import probe_count, shortfall
from tests.estimators.support import truth

INDEX = np.arange(1, 161)
SPECTRA = {
    "geometric": 1e3 * 0.8**INDEX,
    "polynomial": 1e3 * INDEX**-3.0,
    "flat": np.ones(160),
    # One direction is missed, which makes the probes' mean as skewed as it can be.
    "one left over": np.pad(np.ones(33), (0, 127)),
}
DRAWS = 1000


def misses_and_width(values, A, **options):
    """A Gaussian sketch is invariant under rotation, so a diagonal matrix stands for all."""
    misses, ratios = 0, []
    for seed in range(DRAWS):
        r = trace_logdet(A, rng=seed, **options)
        intervals = r.trace_interval, r.logdet_interval
        misses += not all(a <= x <= b for x, (a, b) in zip(truth(values), intervals, strict=True))
        error = values.sum() - r.trace
        if error > 1e-9 * r.trace:
            ratios.append(np.ptp(r.trace_interval) / error)
    return misses, np.median(ratios)


@pytest.mark.parametrize("name", SPECTRA)
def test_fixed_sketch(name):
    misses, ratio = misses_and_width(SPECTRA[name], sp.diags_array(SPECTRA[name]), rank=12)
    assert misses <= 0.01 * DRAWS
    assert ratio < 6


@pytest.mark.parametrize(
    "name, tol, factored",
    [("geometric", 1e-3, False), ("polynomial", 0.02, True), ("one left over", 0.15, False)],
)
def test_adaptive_sketch(name, tol, factored):
    values = SPECTRA[name]
    A = Factor(sp.diags_array(values**0.5)) if factored else sp.diags_array(values)
    misses, ratio = misses_and_width(values, A, tol=tol)
    assert misses <= 0.01 * DRAWS
    assert ratio < 6


def test_a_low_confidence_is_honest_too():
    values = SPECTRA["one left over"]
    misses, _ = misses_and_width(values, sp.diags_array(values), rank=12, confidence=0.5)
    assert 0 < misses <= 0.5 * DRAWS


def test_shortfall_solves_chernoffs_bound():
    assert probe_count(0.01) == 16
    t = shortfall(16, 0.01)
    assert t == pytest.approx(0.271, abs=5e-4)
    assert (t * np.exp(1 - t)) ** 8 == pytest.approx(0.01)


@pytest.mark.parametrize("power, sketch", [(1, "gaussian"), (2, "rademacher")])
def test_the_sketch_grows_to_the_tolerance_and_reuses_its_work(power, sketch):
    values, columns = 100 * 0.85 ** np.arange(600), []
    for tol in (1e-1, 1e-4, 1e-8):
        r = trace_logdet(sp.diags_array(values), tol=tol, power=power, sketch=sketch, rng=0)
        assert np.ptp(r.trace_interval) <= tol * r.trace
        assert np.ptp(r.logdet_interval) <= tol * r.logdet
        assert r.matvecs <= (power + 1) * r.columns + 32  # only the last probes are extra
        columns.append(r.columns)
    assert columns == sorted(set(columns))
    assert columns[-1] < 300


def test_a_slow_decay_stops_at_the_limit_and_names_the_better_tools():
    values = 1 / np.arange(1, 2001)
    with pytest.warns(RuntimeWarning, match="not met"):
        r = trace_logdet(sp.diags_array(values), tol=1e-3, max_columns=100, rng=0)
    assert not r.converged
    assert r.columns <= 100
    assert r.trace_interval[0] < values.sum() < r.trace_interval[1]
    assert "XNysTrace" in r.advice
    assert "Lanczos" in trace_logdet(sp.diags_array(values), rank=40, rng=0).advice
    assert trace_logdet(sp.diags_array(0.8 ** np.arange(500)), rank=20, rng=0).advice is None


def test_a_tolerance_below_rounding_stops_early():
    with pytest.warns(RuntimeWarning, match="rounding"):
        r = trace_logdet(sp.diags_array(0.5 ** np.arange(900)), tol=1e-17, rng=0)
    assert r.columns <= 64
