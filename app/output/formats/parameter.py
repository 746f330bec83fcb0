"""The estimate of a user's parameter: as JSON, as text and as files."""

from pathlib import Path
from typing import Any

import numpy as np

from app.output.formats.inversion import HALF_WIDTH_95, posterior_fields, rms_residual, write_fit
from app.output.formats.paraview import write_xdmf
from app.output.formats.spreadsheets import write_csv
from app.studies.results.parameter import ParameterEstimate
from app.wording import counted


def record(result: ParameterEstimate) -> dict[str, Any]:
    """Return the keys of the estimate in result.json."""
    posterior = result.posterior
    keys: dict[str, Any] = {
        "converged": result.converged,
        "iterations": result.iterations,
        "cost": result.cost,
        "misfit": result.misfit,
        "rms_residual": rms_residual(result),
        "readings": {"used": result.readings.used, "missing": result.readings.missing},
        "suspects": [result.design.names[k] for k in posterior.suspects],
        "integral": {"mean": posterior.amount, "std": posterior.amount_std},
        "prior_trace": posterior.prior_trace,
        "posterior_trace": posterior.posterior_trace,
        "divergence": posterior.divergence,
        "trace": float(result.eigenvalues.sum()),
        "logdet": float(np.log1p(result.eigenvalues).sum()),
        "eigenvalues": result.eigenvalues.tolist(),
    }
    if posterior.within:
        keys["integral_in_region"] = dict(zip(("mean", "std"), posterior.within, strict=True))
    if result.truth is not None:
        keys["simulation"] = _errors_against_truth(result, result.truth)
    return keys


def _errors_against_truth(result: ParameterEstimate, truth: np.ndarray) -> dict[str, float]:
    """Return the rms error, and the share of the site where the 95% interval holds the truth."""
    mesh = result.site.mesh
    at_nodes = result.scene.at_nodes
    error = at_nodes(result.posterior.mean - truth)
    is_covered = np.abs(error) <= HALF_WIDTH_95 * at_nodes(result.posterior.deviation)
    return {"rms_error": mesh.average(error**2) ** 0.5, "covered": mesh.average(is_covered)}


def summary(result: ParameterEstimate) -> list[str]:
    """Return sentences on the integral, the search, the fit and the variance."""
    posterior = result.posterior
    readings = result.readings
    steps = counted(result.iterations, "Gauss–Newton step")
    outcome = f"was found in {steps}" if result.converged else f"has NOT converged after {steps}"
    heard = int(readings.taken.any(axis=1).sum())
    lines = [
        f"Integral of the parameter: {posterior.amount:.5g} ± {posterior.amount_std:.3g} "
        "(one deviation).",
        f"{readings.used:,} readings from {heard} of {len(result.design)} sensors; "
        f"{readings.missing:,} missing, left out.",
        f"The MAP point {outcome}. Its cost is {result.cost:.6g}, of which the misfit is "
        f"{result.misfit:.6g}.",
        f"Residuals: {rms_residual(result):.2f} × noise, in the root mean square.",
        f"Variance, integrated: {posterior.prior_trace:.5g} before the readings, "
        f"{posterior.posterior_trace:.5g} after, in the Laplace approximation.",
    ]
    if posterior.within:
        integral, deviation = posterior.within
        lines.insert(1, f"Of that, in the region: {integral:.5g} ± {deviation:.3g}.")
    if result.truth is not None:
        errors = _errors_against_truth(result, result.truth)
        lines.append(
            "The readings were simulated from a draw of the prior, on this same mesh. The MAP "
            f"point's error is {errors['rms_error']:.3g} in the root mean square, and the 95% band "
            f"holds the truth on {errors['covered']:.0%} of the domain."
        )
    return lines


def text(result: ParameterEstimate) -> str:
    """Return the summary."""
    return "\n".join(summary(result))


def write(result: ParameterEstimate, folder: Path) -> None:
    """Write fields.xdmf, eigenvalues.csv and fit.csv, and readings.csv if they were simulated."""
    fields = posterior_fields(result, result.truth)
    write_xdmf(folder / "fields.xdmf", result.site, [(None, fields)])
    write_csv(folder / "eigenvalues.csv", ["index", "eigenvalue"], enumerate(result.eigenvalues, 1))
    write_fit(result, folder, simulated=result.truth is not None, timed=not result.is_steady)
