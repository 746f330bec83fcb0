"""The experiments on matrices of order 128 with eigenvalues 1, γ, γ², …"""

from itertools import product

import numpy as np

from app.paper.findings import Findings, Panel
from app.paper.study import CRITERIA, Study, error_panels, relative_errors
from estimators import bounds, hutchinson, trace_logdet
from estimators.sketches import KINDS, Draw

N = 128  # the order of the matrices
P = 20  # the oversampling
COLUMNS = np.arange(25, 126, 10)


def geometric(gamma: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a matrix with the eigenvalues 1, γ, γ², …, those, and its random eigenvectors."""
    values = gamma ** np.arange(N)
    U = np.linalg.qr(rng.normal(size=(N, N))).Q
    return (U * values) @ U.T, values, U


def gap(study: Study) -> Findings:
    """Test how the errors depend on the eigenvalue ratio γ and on the kind of sketch."""
    rng = study.rng()
    runs = 3 if study.quick else 20
    errors: dict[str, dict[str, np.ndarray]] = {kind: {} for kind in KINDS}
    for gamma in (0.98, 0.94, 0.9, 0.86):
        A, values, _ = geometric(gamma, rng)
        for kind in KINDS:
            errors[kind][f"γ = {gamma}"] = relative_errors(
                A, values, COLUMNS, rng, runs, sketch=kind
            )
    gaussian, signs = (np.array(list(errors[kind].values())) for kind in KINDS)
    findings = Findings(panels=error_panels(COLUMNS, errors["gaussian"]))
    findings.check(
        "A wider gap gives smaller errors at every ℓ",
        f"trace at ℓ = 75: {gaussian[0, 0, 5]:.1e} (γ = 0.98) to {gaussian[-1, 0, 5]:.1e} (0.86)",
        (np.diff(gaussian, axis=0) < 0).all(),
    )
    ratio = np.exp(np.abs(np.log(signs / gaussian)).max())
    findings.check(
        "Gaussian and Rademacher sketches behave alike", f"within {ratio:.2f}×", ratio < 2
    )
    return findings


def monte_carlo(study: Study) -> Findings:
    """Compare subspace iteration with the Monte Carlo estimator of Hutchinson (1989)."""
    rng = study.rng()
    runs = 10 if study.quick else 100
    A, values, U = geometric(0.9, rng)
    # Monte Carlo finds the logdet as the trace of log(I + A).
    targets = A, (U * np.log1p(values)) @ U.T
    errors = {}
    for kind in KINDS:
        errors[f"subspace, {kind}"] = relative_errors(A, values, COLUMNS, rng, runs, sketch=kind)
    for kind in KINDS:
        draws = np.empty((2, len(COLUMNS), runs))
        for c, k, run in np.ndindex(draws.shape):
            draws[c, k, run] = (
                hutchinson(targets[c], int(COLUMNS[k]), kind, rng).value / targets[c].trace()
            )
        errors[f"Monte Carlo, {kind}"] = np.abs(draws - 1).mean(axis=2)
    subspace = errors["subspace, gaussian"]
    sampled = errors["Monte Carlo, gaussian"]
    findings = Findings(panels=error_panels(COLUMNS, errors))
    # The errors are by criterion and sample size, and the size at index 8 is ℓ = 105.
    gain = (sampled / subspace)[:, 8].min()
    findings.check(
        "With fast decay it is far better than Monte Carlo", f"{gain:.0f}× at ℓ = 105", gain > 100
    )
    findings.check(
        "For logdet, Monte Carlo is ahead at the smallest ℓ",
        f"{sampled[1, 0]:.3f} against {subspace[1, 0]:.3f} at ℓ = 25",
        sampled[1, 0] < subspace[1, 0],
    )
    slope = np.polyfit(np.log(COLUMNS), np.log(sampled).mean(axis=0), 1)[0]
    findings.check(
        "Monte Carlo needs ε⁻² samples", f"error ∝ N^{slope:.2f}", abs(slope + 0.5) < 0.2
    )
    return findings


def power(study: Study) -> Findings:
    """Test how the errors fall with the number q of subspace iterations."""
    rng = study.rng()
    runs = 3 if study.quick else 20
    A, values, _ = geometric(0.9, rng)
    errors = {
        f"q = {q}": relative_errors(A, values, COLUMNS, rng, runs, power=q) for q in range(1, 6)
    }
    findings = Findings(panels=error_panels(COLUMNS, errors))
    gains = np.exp(-np.diff(np.log(list(errors.values())), axis=0).mean(axis=(1, 2)))
    text = ", ".join(f"{gain:.2f}×" for gain in gains)
    findings.check("More iterations lower the error", f"successive gains {text}", (gains > 1).all())
    findings.check(
        "The returns diminish", f"{gains[0]:.2f}× then {gains[1]:.2f}×", gains.argmax() == 0
    )
    return findings


def tightness(study: Study) -> Findings:
    """Compare the errors with the paper's structural bounds, and those with the best possible.

    Est 1 and Est 2 are its two bounds for the trace. Δ is the share of the trace that lies beyond
    the k dominant eigenvalues, where k is the sketch's size less the oversampling.
    """
    rng = study.rng()
    findings = Findings()
    A, values, U = geometric(0.9, rng)
    totals = values.sum(), np.log1p(values).sum()
    # By kind of sketch, curve and sample size. Curves 0 to 3 are the trace's error, Est 1, Est 2
    # and Δ. Curves 4 to 6 are the logdet's error, its bound, and its least possible error.
    tables = np.empty((len(KINDS), 7, len(COLUMNS)))
    for (i, kind), (j, ell) in product(enumerate(KINDS), enumerate(COLUMNS.tolist())):
        k = ell - P
        seed = int(rng.integers(2**32))
        sign_columns = ell if kind == "rademacher" else 0
        omega = U.T @ Draw(seed, range(ell), sign_columns).block(range(N))
        coupling = float(np.linalg.norm(omega[k:] @ np.linalg.pinv(omega[:k]), 2))
        result = trace_logdet(A, k, P, 1, kind, seed)
        best = bounds.structural_lower(values, k)
        both = [(1 + factor) * best.trace for factor in bounds.trace_factors(0.9, coupling, 1)]
        upper = bounds.structural_upper(values, k, coupling).logdet
        tables[i, :4, j] = np.divide([totals[0] - result.trace, *both, best.trace], totals[0])
        tables[i, 4:, j] = np.divide([totals[1] - result.logdet, upper, best.logdet], totals[1])
    names = ("error", "Est 1", "Est 2", "Δ"), ("error", "bound", "logdet(I + Λ₂) / logdet(I + A)")
    for criterion, labels, rows in zip(
        CRITERIA, names, (tables[:, :4], tables[:, 4:]), strict=True
    ):
        for kind, table in zip(KINDS, rows, strict=True):
            curves = {label: (COLUMNS, row) for label, row in zip(labels, table, strict=True)}
            findings.panels.append(
                Panel(f"{criterion}, {kind}", "sample size ℓ", "relative error", curves)
            )

    error, first, second, delta, log_error, log_bound, log_delta = tables.swapaxes(0, 1)
    used = max((error / np.minimum(first, second)).max(), (log_error / log_bound).max())
    findings.check("The structural bounds hold", f"error / bound ≤ {used:.2g}", used <= 1)
    for name, ratio in (("Est 1", first / delta), ("Est 2", second / delta)):
        findings.check(f"{name} is within a factor of 10 of Δ", _span(ratio), ratio.max() <= 10)
    findings.check(
        "Est 1 is the tighter", f"Est 2 / Est 1: {_span(second / first)}", (first < second).all()
    )
    ratio = log_bound / log_delta
    findings.check(
        "The logdet bound is accurate too (taken as the same factor)",
        _span(ratio),
        ratio.max() <= 10,
    )
    return findings


def concentration(study: Study) -> Findings:
    """Compare the distributions of the errors of Gaussian and Rademacher sketches."""
    columns = np.array([30, 40, 50, 60])
    batches = 4 if study.quick else 400
    A, values, _ = geometric(0.9, study.rng())
    # The axes are the kind of sketch, the draw, the criterion and the sample size.
    errors = np.array([study.repeat(_many_errors, batches, A, values, columns, k) for k in KINDS])
    findings = Findings(columns=len(columns))
    for c, j in np.ndindex(2, len(columns)):
        edges = np.histogram_bin_edges(errors[:, :, c, j], 25 if study.quick else 70)
        densities = (np.histogram(e, edges, density=True)[0] for e in errors[:, :, c, j])
        curves = {
            k: ((edges[1:] + edges[:-1]) / 2, y) for k, y in zip(KINDS, densities, strict=True)
        }
        title = f"{CRITERIA[c]}, ℓ = {columns[j]}"
        findings.panels.append(Panel(title, "relative error", "density", curves, log=False))
    mean = errors.mean(axis=1)
    spread = errors.std(axis=1)
    apart = max(
        (np.abs(mean[0] - mean[1]) / spread[0]).max(), np.abs(spread[1] / spread[0] - 1).max()
    )
    findings.check(
        "The two sketches' error distributions are nearly the same",
        f"means and deviations within {apart:.2f} deviations ({errors.shape[1]:,} draws)",
        apart < 0.2,
    )
    scatter = (spread / mean).max()
    findings.check(
        "The errors concentrate at their mean", f"deviation ≤ {scatter:.2f} mean", scatter < 0.25
    )
    findings.check(
        "Their mean and variance fall as ℓ grows",
        f"trace: mean {mean[0, 0, 0]:.2g} to {mean[0, 0, -1]:.2g}, "
        f"deviation {spread[0, 0, 0]:.2g} to {spread[0, 0, -1]:.2g}",
        (np.diff(mean) < 0).all() and (np.diff(spread) < 0).all(),
    )
    return findings


def _many_errors(
    rng: np.random.Generator, A: np.ndarray, values: np.ndarray, columns: np.ndarray, kind: str
) -> np.ndarray:
    """Algorithm 1 for 250 draws at once. The leading blocks of T are those of smaller sketches."""
    omega = rng.normal(size=(250, N, columns.max()))
    Q = np.linalg.qr(A @ (np.sign(omega) if kind == "rademacher" else omega))[0]
    T = Q.mT @ A @ Q
    pivots = np.linalg.cholesky(np.eye(columns.max()) + T).diagonal(axis1=1, axis2=2)
    shares = (
        T.diagonal(axis1=1, axis2=2) / values.sum(),
        2 * np.log(pivots) / np.log1p(values).sum(),
    )
    return np.asarray(1 - np.stack(shares, axis=1).cumsum(axis=2)[..., columns - 1])


def _span(values: np.ndarray) -> str:
    return f"{values.min():.3g} to {values.max():.3g}"
