"""A reconstructed release: as JSON, as text and as files."""

from pathlib import Path
from typing import Any

import numpy as np

from app.output.formats.inversion import HALF_WIDTH_95, posterior_fields, rms_residual, write_fit
from app.output.formats.paraview import write_xdmf
from app.output.formats.terminal import text_table
from app.studies.results.reconstruction import Reconstruction


def true_release(result: Reconstruction) -> np.ndarray | None:
    """Return the simulated release at the nodes, if there is one."""
    return result.release.at(result.site.mesh.nodes) if result.release else None


def _peak(result: Reconstruction, field: np.ndarray) -> dict[str, float]:
    """Return a field's greatest value, and its place in the site's coordinates."""
    node = field.argmax()
    point = result.site.frame.to_user(result.site.mesh.nodes[[node]])[0].tolist()
    return {**dict(zip("xyz", point, strict=False)), "value": float(field[node])}


def record(result: Reconstruction) -> dict[str, Any]:
    """Return the keys of a reconstruction in result.json."""
    posterior = result.posterior
    readings = result.readings
    keys: dict[str, Any] = {
        "amount": {"mean": posterior.amount, "std": posterior.amount_std},
        "peak": _peak(result, posterior.mean),
        "prior_trace": posterior.prior_trace,
        "posterior_trace": posterior.posterior_trace,
        "divergence": posterior.divergence,
        "readings": {"used": readings.used, "missing": readings.missing},
        "misfit": rms_residual(result),
        "suspects": [result.design.names[k] for k in posterior.suspects],
        "forecast": _forecast_records(result),
    }
    if posterior.within:
        keys["amount_in_region"] = dict(zip(("mean", "std"), posterior.within, strict=True))
    if result.release:
        keys["simulation"] = _errors_against_truth(result)
    return keys


def _forecast_records(result: Reconstruction) -> list[dict[str, Any]]:
    """Return the amount on the site and the peak, at each time of the forecast."""
    plumes = result.plume[:, np.isin(result.frames, result.forecast)].T
    volumes = result.site.mesh.node_volumes
    return [
        {"time": time, "amount": volumes @ plume, "peak": _peak(result, plume)}
        for time, plume in zip(result.forecast, plumes, strict=True)
    ]


def _errors_against_truth(result: Reconstruction) -> dict[str, float]:
    """Compare the posterior with the release that was simulated."""
    assert result.release
    posterior = result.posterior
    mesh = result.site.mesh
    fine = mesh.refined()
    truth = result.release.at(mesh.nodes)
    error = posterior.mean - truth
    peak = mesh.nodes[posterior.mean.argmax()]
    return {
        "amount": float(fine.node_volumes @ result.release.at(fine.nodes)),
        "relative_error": (mesh.average(error**2) / (mesh.average(truth**2) or 1)) ** 0.5,
        "peak_distance": float(np.linalg.norm(peak - result.release.centre)),
        "covered": mesh.average(np.abs(error) <= HALF_WIDTH_95 * posterior.deviation),
    }


def summary(result: Reconstruction) -> list[str]:
    """Return sentences on the amount, the peak, the variance and the fit."""
    posterior = result.posterior
    readings = result.readings
    peak = _peak(result, posterior.mean)
    sensors_heard = int(readings.taken.any(axis=1).sum())
    lines = [
        f"Amount released: {posterior.amount:.5g} ± {posterior.amount_std:.3g} (one deviation).",
        f"Peak: {peak['value']:#.4g} at ({_format_place(result, peak)}).",
        f"{readings.used:,} readings from {sensors_heard} of {len(result.design)} "
        f"sensors at {len(readings.times):,} times; {readings.missing:,} missing, left out.",
        f"Variance, integrated: {posterior.prior_trace:.5g} before the readings, "
        f"{posterior.posterior_trace:.5g} after.",
        f"Residuals: {rms_residual(result):.2f} × noise, in the root mean square.",
    ]
    if posterior.within:
        where = "in the region" if result.region_is_given else "among the buildings"
        amount, deviation = posterior.within
        lines.insert(1, f"Of that, {where}: {amount:.5g} ± {deviation:.3g}.")
    if result.release:
        errors = _errors_against_truth(result)
        lines += [
            f"The simulated release has the amount {errors['amount']:.5g}. The mean's error "
            f"is {errors['relative_error']:.0%} in L², and its peak is "
            f"{errors['peak_distance']:.3g} from the centre.",
            f"The 95% band holds the truth on {errors['covered']:.0%} of the site.",
        ]
    return lines


def forecast_table(result: Reconstruction) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of the table of the forecast."""
    rows = []
    for forecast in _forecast_records(result):
        peak = forecast["peak"]
        numbers = f"{forecast['time']:g}", f"{forecast['amount']:.4g}", f"{peak['value']:#.3g}"
        rows.append([*numbers, _format_place(result, peak)])
    return ["forecast time", "amount on site", "peak", "at"], rows


def text(result: Reconstruction) -> str:
    """Return the summary and the forecast."""
    return "\n".join([*summary(result), "", text_table(*forecast_table(result), left=[3])])


def write(result: Reconstruction, folder: Path) -> None:
    """Write fields.xdmf, plume.xdmf and fit.csv, and readings.csv if they were simulated."""
    assert result.scene.velocity is not None
    fields = {"wind": result.scene.velocity @ result.site.frame.axes.T}
    fields |= posterior_fields(result, true_release(result))
    write_xdmf(folder / "fields.xdmf", result.site, [(None, fields)])
    steps = zip(result.frames, ({"plume": plume} for plume in result.plume.T), strict=True)
    write_xdmf(folder / "plume.xdmf", result.site, list(steps))
    write_fit(result, folder, simulated=result.release is not None)


def _format_place(result: Reconstruction, peak: dict[str, float]) -> str:
    point = np.array([peak[axis] for axis in "xyz" if axis in peak])
    return ", ".join(result.site.frame.format(point))
