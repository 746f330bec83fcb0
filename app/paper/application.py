"""The paper's application: the spectra of H and H₀, and the estimator's error on H₀."""

import numpy as np

from app.models.puff.discretisation import Discretisation
from app.models.puff.ranks.spread import PRIOR
from app.paper.findings import Findings, Panel
from app.paper.study import Study, error_panels, relative_errors
from oed.criteria import exact_estimate
from oed.design import Design

_OVERSAMPLING = 20


def application(study: Study, model: Discretisation, design: Design) -> Findings:
    """Compare the spectra of H and H₀ for this design, and test the estimator on H₀.

    H is the Fisher information, and H₀ = GᵀG is the same, preconditioned with the prior.
    """
    white_prior = model.white_prior()
    (unsmoothed,) = model.operators([design], 0, white_prior)
    (G,) = model.operators([design], 0, PRIOR)
    fisher_values = exact_estimate(unsmoothed.exact()[0]).eigenvalues
    values = exact_estimate(G.exact()[0]).eigenvalues
    m = len(values)
    ranks = np.unique(
        np.linspace(5, max(5, m - _OVERSAMPLING), 5 if study.quick else 17).astype(int)
    )
    errors = relative_errors(G, values, ranks + _OVERSAMPLING, study.rng())

    spectra = {"H": fisher_values[fisher_values > 0], "H₀": values[values > 0]}
    scaled = {name: (np.arange(1, len(v) + 1), v / v[0]) for name, v in spectra.items()}
    title = f"H; beyond {m} the eigenvalues are zero"
    findings = Findings(
        panels=[
            Panel(title, "index", "eigenvalue", {"H": (scaled["H"][0], spectra["H"])}),
            Panel("normalised spectra", "index", "eigenvalue / largest", scaled),
            *error_panels(ranks, {"p = 20": errors}, "target rank k"),
        ]
    )
    findings.check(
        "H has a rapidly decaying spectrum, of rank at most the number of observations",
        f"{len(spectra['H'])} nonzero eigenvalues for {m} observations, "
        f"spanning {np.log10(fisher_values[0] / spectra['H'][-1]):.1f} decades",
        fisher_values[-1] < 1e-2 * fisher_values[0],
    )
    findings.check(
        "Preconditioning with the prior speeds up the decay",
        f"λ_{m // 2 + 1} / λ₁: {values[m // 2] / values[0]:.1e} for H₀, "
        f"{fisher_values[m // 2] / fisher_values[0]:.1e} for H",
        (values[1:] / values[0] <= fisher_values[1:] / fisher_values[0]).all(),
    )
    findings.check(
        "The errors fall with k, and vanish once ℓ reaches the rank",
        f"logdet: {errors[1, 0]:.1e} at k = {ranks[0]}, {errors[1, -1]:.0e} at k = {ranks[-1]}",
        (np.diff(errors) < 0).all() and errors[:, -1].max() < 1e-10,
    )
    return findings
