"""Numbers and inequalities in the paper's text that have no figure."""

from math import ceil, e, log, log10

import numpy as np

from app.paper.findings import Findings
from app.paper.study import Study
from estimators import bounds, trace_logdet


def theory(study: Study) -> Findings:
    """Test the constants and inequalities that the paper states in its text."""
    rng = study.rng()
    findings = Findings()
    ratio = bounds.gaussian_constant(128, 10, 20, 2 / e) / bounds.expectation_constant(128, 10, 20)
    findings.check(
        "C_g / C_ge is about 1.6 at p = 20, δ = 2/e", f"{ratio:.2f}", round(ratio, 1) == 1.6
    )
    p = ceil(log10(2 / 1e-16)) - 1
    findings.check("p = 16 suffices for δ = 1e-16", f"p = {p}", p == 16)
    # The sample size in the paper's worked example, evaluated at k = 10.
    stated = 2.54 * (10**0.5 + 11) ** 2 * (log(40) + 4.7)
    needed = bounds.rademacher_samples(1024, 10, 0.005, 8 / 9)
    findings.check(
        "The worked Rademacher sample size (n = 1024, 99.5%) is sufficient, here at k = 10",
        f"{stated:.0f} stated, {needed} by the theorem",
        stated >= needed,
    )

    least = np.linalg.svd(rng.normal(size=(100_000, 2, 4)), compute_uv=False)[:, -1]
    mean = np.mean(least**-2.0)
    bound = bounds.pseudo_inverse_moment(2, 2)
    findings.check(
        "The lemma bounds the mean of ‖Ω₁†‖², here at k = p = 2",
        f"mean {mean:.2f}, bound {bound:.2f}",
        mean <= bound,
    )

    values = np.array([1, 0.1, 0.01])
    error = (
        np.log(values).sum()
        - np.log(trace_logdet(np.diag(values), 1, 1, rng=rng).eigenvalues).sum()
    )
    findings.check(
        "logdet(T) ≤ logdet(A) for every positive definite A",
        f"logdet(A) − logdet(T) = {error:.2f} for diag(1, 0.1, 0.01), ℓ = 2",
        error >= 0,
    )

    values = 1e12 * 0.5 ** np.arange(128)
    error = 1 - trace_logdet(np.diag(values), 20, 5, rng=rng).logdet / np.log1p(values).sum()
    bound = bounds.gaussian_concentration(values, 20, 5).trace / values.sum()
    findings.check(
        "For a geometric spectrum the trace's relative bound serves logdet too",
        f"error {error:.2g}, bound {bound:.2g} for λ₁ = 1e12, γ = 0.5, k = 20, p = 5",
        error <= bound,
    )
    return findings
