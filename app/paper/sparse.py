"""The matrix of order 5000: a sum of 300 sparse outer products, with a gap after the first 40."""

import numpy as np

from app.paper.findings import Findings
from app.paper.study import Study, error_panels, relative_errors
from estimators import Factor

_INDEX = np.arange(1, 301)


def sparse_matrix(study: Study) -> Findings:
    """Test the estimator across a gap in the spectrum, and on a matrix of rank 40.

    The j-th outer product has the weight h / j² up to j = 40, and l / j² after it.
    """
    rng = study.rng()
    X = rng.random((300, 5000)) * (rng.random((300, 5000)) < 0.025)
    columns = np.array([25, 30, 35, 39, 40, 41, 45, 50, 60, 80, 100, 120])
    spectra = {}
    errors = {}
    for high, low in ((5, 1), (1000, 1), (2, 0)):
        G = X * (np.where(_INDEX <= 40, high, low) ** 0.5 / _INDEX)[:, None]
        spectra[high] = np.linalg.svd(G, compute_uv=False) ** 2
        name = f"h = {high}, l = {low}"
        errors[name] = relative_errors(
            Factor(G), spectra[high], columns, rng, 1 if study.quick else 10
        )
    mild, sharp, finite = errors.values()
    findings = Findings(panels=error_panels(columns, {k: errors[k] for k in list(errors)[:2]}))
    findings.panels += error_panels(columns, {k: errors[k] for k in list(errors)[2:]})

    values = spectra[1000]
    rank = (values > 1e-14 * values[0]).sum()
    slope = np.polyfit(np.log(_INDEX[40:]), np.log(values[40:]), 1)[0]
    widest_gap = np.argmax(values[:-1] / values[1:]) + 1
    findings.check(
        "The rank is 300, and the eigenvalues fall as j⁻² with a gap at 40",
        f"rank {rank}, exponent {slope:.2f}, widest gap at {widest_gap}",
        rank == 300 and abs(slope + 2) < 0.25 and widest_gap == 40,
    )
    drops = [(e[:, columns == 35] / e[:, columns == 45]).ravel() for e in (sharp, mild)]
    findings.check(
        "The errors drop around ℓ = 40, more sharply for h = 1000 than for h = 5",
        "from ℓ = 35 to 45, trace {:.0f}× and logdet {:.0f}× against {:.1f}× and {:.1f}×".format(
            *np.concatenate(drops)
        ),
        (drops[0] > drops[1]).all() and (drops[1] > 1).all(),
    )
    exact_rank_error = finite[:, columns == 40].max()
    findings.check(
        "At rank 40, a sketch of 40 columns is exact to rounding",
        f"error {exact_rank_error:.0e}; that takes 80 products, not the 40 stated",
        exact_rank_error < 1e-10,
    )
    return findings
