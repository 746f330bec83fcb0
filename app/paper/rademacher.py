"""How much oversampling does a Rademacher sketch need for Ω₁ to be well conditioned?"""

import numpy as np

from app.paper.findings import Findings, Panel
from app.paper.study import Study

RANKS = (10, 75, 500)


def pseudo_inverse(study: Study) -> Findings:
    """Measure ‖Ω₁†‖ for Rademacher sketches, by the rank k and the oversampling p.

    Ω₁ is the k × (k + p) part of the sketch along the matrix's k dominant eigenvectors.
    """
    oversampling = np.array([1, 5, 20, 40]) if study.quick else np.arange(1, 41)
    batches = 2 if study.quick else 20
    findings = Findings()
    norms = {}
    for k in RANKS:
        runs = 3 if study.quick and k > 100 else 25
        norms[k] = study.repeat(_squared_norms, batches, k, oversampling, runs, False)
    for k, values in norms.items():
        logs = np.log10(np.where(np.isinf(values), np.nan, values)) / 2
        levels = np.nanpercentile(logs, [100, 50, 0], axis=0)
        curves = {
            n: (oversampling, y)
            for n, y in zip(("largest", "median", "least"), levels, strict=True)
        }
        title = f"k = {k}, {len(values)} draws"
        findings.panels.append(Panel(title, "oversampling p", "log₁₀ ‖Ω₁†‖", curves, log=False))
    singular = {k: 100 * np.isinf(values).mean(axis=0) for k, values in norms.items()}
    curves = {f"k = {k}": (oversampling, share) for k, share in singular.items()}
    findings.panels.insert(
        1, Panel("rank-deficient draws", "oversampling p", "per cent", curves, False)
    )

    from_20 = singular[10][oversampling >= 20]
    findings.check(
        "At k = 10 a few draws are rank deficient, but none from p = 20 on",
        f"{singular[10][0]:.1f}% at p = 1, {from_20.max():.1f}% from p = 20",
        singular[10].any() and not from_20.any(),
    )
    worst = max(singular[75].max(), singular[500].max())
    findings.check("At k = 75 and 500 no draw is rank deficient", f"{worst:.1f}%", worst == 0)
    largest = max(values[:, oversampling == 20].max() for values in norms.values())
    findings.check("p = 20 keeps ‖Ω₁†‖² below about 10", f"at most {largest:.3g}", largest < 20)
    rotated = study.repeat(_squared_norms, batches, 75, np.array([20]), 25, True)
    ratio = np.median(rotated) / np.median(norms[75][:, oversampling == 20])
    findings.check(
        "Random eigenvectors give the same picture (k = 75, p = 20)",
        f"ratio of medians {ratio:.2f}",
        0.8 < ratio < 1.25,
    )
    return findings


def _squared_norms(
    rng: np.random.Generator, k: int, oversampling: np.ndarray, runs: int, rotated: bool
) -> np.ndarray:
    """Return ‖Ω₁†‖² by run and oversampling p, and infinity where Ω₁ is rank deficient.

    Ω₁ has k rows and k + p columns of random signs. If `rotated`, it is instead the projection of
    2k such rows onto k random orthonormal directions.
    """
    n = 2 * k if rotated else k
    norms = np.empty((runs, len(oversampling)))
    for run in range(runs):
        omega: np.ndarray = rng.choice([-1.0, 1.0], (n, k + oversampling.max()))
        if rotated:
            omega = np.linalg.qr(rng.normal(size=(n, k)))[0].T @ omega
        gram = omega[:, :k] @ omega[:, :k].T
        for j, p in enumerate(oversampling):
            values = np.linalg.eigvalsh(gram + omega[:, k : k + p] @ omega[:, k : k + p].T)
            norms[run, j] = 1 / values[0] if values[0] > 1e-13 * values[-1] else np.inf
    return norms
