"""A reconstructed release: as JSON, as text and as files."""

from pathlib import Path
from typing import Any

import numpy as np

from app.output.formats.paraview import write_xdmf
from app.output.formats.spreadsheets import write_csv
from app.output.formats.terminal import text_table
from app.readers.loggers.readings import Readings
from app.studies.results.reconstruction import Reconstruction
from oed.design import Design


def true_release(result: Reconstruction) -> dict[str, np.ndarray]:
    return {"truth": result.release.at(result.site.mesh.nodes)} if result.release else {}


def _misfit(result: Reconstruction) -> float:
    return float(np.sqrt(np.mean(result.posterior.residuals[result.readings.taken] ** 2)))


def _peak(result: Reconstruction, field: np.ndarray) -> dict[str, float]:
    node = field.argmax()
    point = result.site.frame.to_user(result.site.mesh.nodes[[node]])[0].tolist()
    return {**dict(zip("xyz", point, strict=False)), "value": float(field[node])}


def record(result: Reconstruction) -> dict[str, Any]:
    found, readings = result.posterior, result.readings
    later = result.plume[:, np.isin(result.frames, result.forecast)].T
    keys: dict[str, Any] = {
        "amount": {"mean": found.amount, "std": found.amount_std},
        "peak": _peak(result, found.mean),
        "prior_trace": found.prior_trace,
        "posterior_trace": found.posterior_trace,
        "divergence": found.divergence,
        "readings": {"used": readings.used, "missing": readings.missing},
        "misfit": _misfit(result),
        "suspects": [result.design.names[k] for k in found.suspects],
        "forecast": [
            {"time": time, "amount": result.site.mesh.node_volumes @ u, "peak": _peak(result, u)}
            for time, u in zip(result.forecast, later, strict=True)
        ],
    }
    if found.within:
        keys["amount_in_region"] = dict(zip(("mean", "std"), found.within, strict=True))
    return keys | ({"simulation": _errors(result)} if result.release else {})


def _errors(result: Reconstruction) -> dict[str, float]:
    assert result.release
    mesh, found, fine = result.site.mesh, result.posterior, result.site.mesh.refined()
    truth = result.release.at(mesh.nodes)
    error = found.mean - truth
    peak = mesh.nodes[found.mean.argmax()]
    return {
        "amount": float(fine.node_volumes @ result.release.at(fine.nodes)),
        "relative_error": (mesh.average(error**2) / (mesh.average(truth**2) or 1)) ** 0.5,
        "peak_distance": float(np.linalg.norm(peak - result.release.centre)),
        "covered": mesh.average(np.abs(error) <= 1.96 * found.deviation),
    }


def summary(result: Reconstruction) -> list[str]:
    found, readings, peak = result.posterior, result.readings, _peak(result, result.posterior.mean)
    silent = int((~readings.taken.any(axis=1)).sum())
    lines = [
        f"{readings.used:,} readings from {len(result.design) - silent} of {len(result.design)} "
        f"sensors at {len(readings.times):,} times; {readings.missing:,} missing, left out.",
        f"Amount released: {found.amount:.5g} ± {found.amount_std:.3g} (one deviation).",
        f"Peak: {peak['value']:#.4g} at ({_place(result, peak)}).",
        f"Variance, integrated: {found.prior_trace:.5g} before the readings, "
        f"{found.posterior_trace:.5g} after.",
        f"Residuals: {_misfit(result):.2f} × noise, in the root mean square.",
    ]
    if found.within:
        where = "in the region" if result.region_is_given else "among the buildings"
        lines.insert(2, "Of that, {}: {:.5g} ± {:.3g}.".format(where, *found.within))
    if result.release:
        errors = _errors(result)
        lines += [
            f"The simulated release has the amount {errors['amount']:.5g}. The mean's error "
            f"is {errors['relative_error']:.0%} in L², and its peak is "
            f"{errors['peak_distance']:.3g} from the centre.",
            f"The 95% band holds the truth on {errors['covered']:.0%} of the site.",
        ]
    return lines


def forecast_table(result: Reconstruction) -> tuple[list[str], list[list[str]]]:
    rows = [
        [
            f"{f['time']:g}",
            f"{f['amount']:.4g}",
            f"{f['peak']['value']:#.3g}",
            _place(result, f["peak"]),
        ]
        for f in record(result)["forecast"]
    ]
    return ["forecast time", "amount on site", "peak", "at"], rows


def text(result: Reconstruction) -> str:
    return "\n".join([*summary(result), "", text_table(*forecast_table(result), left=[3])])


def write(result: Reconstruction, folder: Path) -> None:
    found, readings = result.posterior, result.readings
    assert result.scene.velocity is not None
    fields = {
        "wind": result.scene.velocity @ result.site.frame.axes.T,
        "mean": found.mean,
        "deviation": found.deviation,
    }
    fields["prior_deviation"] = found.prior_deviation
    fields |= true_release(result)
    fields |= {f"sample_{k}": values for k, values in enumerate(found.samples.T, 1)}
    write_xdmf(folder / "fields.xdmf", result.site, [(None, fields)])
    steps = zip(result.frames, ({"plume": u} for u in result.plume.T), strict=True)
    write_xdmf(folder / "plume.xdmf", result.site, list(steps))
    if result.release:
        write_readings(folder / "readings.csv", result.design, readings)
    extra = {"fitted": found.fitted, "residual_over_noise": found.residuals}
    write_readings(folder / "fit.csv", result.design, readings, **extra)


def _place(result: Reconstruction, peak: dict[str, float]) -> str:
    return ", ".join(
        result.site.frame.format(np.array([peak[axis] for axis in "xyz" if axis in peak]))
    )


def write_readings(path: Path, design: Design, readings: Readings, **more: np.ndarray) -> None:
    rows = (
        (design.names[i], readings.times[j], *(a[i, j] for a in (readings.values, *more.values())))
        for i, j in np.argwhere(readings.taken)
    )
    write_csv(path, ["sensor", "time", "value", *more], rows)
