"""The files of any field's inversion."""

from pathlib import Path

import numpy as np

from app.output.formats.paraview import Fields
from app.output.formats.spreadsheets import write_csv
from app.studies.results.inversion import FieldInversion

HALF_WIDTH_95 = 1.96  # standard deviations, of a normal distribution's 95% interval


def rms_residual(result: FieldInversion) -> float:
    """Return the root mean square of the residuals, in units of the noise."""
    return float(np.sqrt(np.mean(result.posterior.residuals[result.readings.taken] ** 2)))


def posterior_fields(result: FieldInversion, truth: np.ndarray | None) -> Fields:
    """Return the posterior's fields at the mesh's nodes, with the `truth` if it is known."""
    posterior = result.posterior
    fields = {
        "mean": posterior.mean,
        "deviation": posterior.deviation,
        "prior_deviation": posterior.prior_deviation,
    }
    if truth is not None:
        fields["truth"] = truth
    fields |= {f"sample_{k}": values for k, values in enumerate(posterior.samples.T, 1)}
    return {name: result.scene.at_nodes(values) for name, values in fields.items()}


def write_fit(result: FieldInversion, folder: Path, simulated: bool, timed: bool = True) -> None:
    """Write fit.csv, and readings.csv if the readings were `simulated`.

    Each has a row for each sensor and time. Several components have numbered columns.
    """
    posterior = result.posterior
    columns = {"value": result.readings.values}
    if simulated:
        _write_readings(folder / "readings.csv", result, timed, columns)
    columns |= {"fitted": posterior.fitted, "residual_over_noise": posterior.residuals}
    _write_readings(folder / "fit.csv", result, timed, columns)


def _write_readings(
    path: Path, result: FieldInversion, timed: bool, columns: dict[str, np.ndarray]
) -> None:
    """Write a CSV file with a row for each sensor and time at which something was read.

    Each of `columns` has a value for every sensor, time and component. Several components get the
    suffixes _1, _2 and so on, and a reading that was not taken leaves its cell empty.
    """
    readings = result.readings
    shape = len(result.design), len(readings.times), -1
    taken = readings.taken.reshape(shape)
    components = taken.shape[2]
    suffixes = [f"_{k + 1}" for k in range(components)] if components > 1 else [""]
    header = [name + suffix for name in columns for suffix in suffixes]
    cells = np.concatenate([values.reshape(shape) for values in columns.values()], axis=2)
    cells = np.where(np.tile(taken, len(columns)), cells.astype(object), "")
    rows = []
    for sensor, step in np.argwhere(taken.any(axis=2)):
        time = [readings.times[step]] if timed else []
        rows.append([result.design.names[sensor], *time, *cells[sensor, step]])
    write_csv(path, ["sensor", *(["time"] if timed else []), *header], rows)
