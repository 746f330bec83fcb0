"""Figures of any field's posterior, and of its fit to the readings."""

from itertools import batched
from math import ceil
from typing import Any

import numpy as np

from app.output.plots.maps import draw_field
from app.output.plots.sections import Section, sections
from app.output.plots.style import COLOURS, Figure, literal, new_figure
from app.output.web.report import Report
from app.studies.results.inversion import FieldInversion

_MAX_NAMES = 40  # of sensors, along an axis
_MAX_SAMPLES = 4


def add_posterior(
    page: Report, result: FieldInversion, truth: np.ndarray | None, noun: str, quantity: str
) -> None:
    """Add the posterior, its samples and the fit. The arguments are those of `posterior_figure`."""
    caption = "The posterior's mean and standard deviation. Dots are sensors."
    page.figure("posterior", posterior_figure(result, truth, noun, quantity), caption, wide=True)
    if result.posterior.samples.size:
        caption = f"{noun.capitalize()}s that explain the readings equally well."
        page.figure("samples", _samples_figure(result, quantity), caption, wide=True)
    caption = "The fit. Residuals should mostly lie in the grey band, twice the noise."
    page.figure("fit", _fit_figure(result), caption, wide=True)


def sections_through_peak(result: FieldInversion) -> list[Section]:
    """Return the plan, or in three dimensions the sections through the mean's peak."""
    peak = result.site.mesh.nodes[[result.scene.at_nodes(result.posterior.mean).argmax()]]
    return sections(result.site, peak)


def common_scale(*fields: np.ndarray) -> dict[str, Any]:
    """Return the arguments of `imshow` for one colour scale that spans all these fields."""
    return {"vmin": min(map(np.min, fields)), "vmax": max(map(np.max, fields)), "cmap": "viridis"}


def posterior_figure(
    result: FieldInversion, truth: np.ndarray | None, noun: str, quantity: str
) -> Figure:
    """Draw a row for each section: the `truth` if it is known, the mean, and the deviation.

    `noun` names the unknown, as "release" does, and `quantity` labels the colours.
    """
    at_nodes = result.scene.at_nodes
    planes = sections_through_peak(result)
    sensors = result.design.points
    deviation = at_nodes(result.posterior.deviation)
    shown = {} if truth is None else {f"True {noun}": at_nodes(truth)}
    shown["Posterior mean"] = at_nodes(result.posterior.mean)
    scale = common_scale(*shown.values())
    figure, every_axes = new_figure(len(planes), len(shown) + 1, (4.6, 4.1))
    for (*row, last), section in zip(batched(every_axes, len(shown) + 1), planes, strict=True):
        for axes, (title, field) in zip(row, shown.items(), strict=True):
            image = draw_field(axes, section, field, sensors, title, **scale)
        figure.colorbar(image, ax=row, label=quantity, shrink=0.85)
        title = "Standard deviation"
        image = draw_field(last, section, deviation, sensors, title, vmin=0, cmap="magma")
        figure.colorbar(image, ax=last, label=quantity, shrink=0.85)
    return figure


def _samples_figure(result: FieldInversion, quantity: str) -> Figure:
    section = sections_through_peak(result)[0]
    samples = result.scene.at_nodes(result.posterior.samples[:, :_MAX_SAMPLES])
    scale = common_scale(samples)
    figure, every_axes = new_figure(1, samples.shape[1], (3.5, 3.6))
    for k, axes in enumerate(every_axes):
        title = f"Posterior sample {k + 1}"
        image = draw_field(axes, section, samples[:, k], result.design.points, title, **scale)
        axes.label_outer()
    figure.colorbar(image, ax=every_axes, label=quantity, shrink=0.85)
    return figure


def _fit_figure(result: FieldInversion) -> Figure:
    """Draw fitted against observed readings, and the residuals of each sensor."""
    posterior = result.posterior
    readings = result.readings
    names = result.design.names
    sensor, when = np.nonzero(readings.taken)
    figure, (left, right) = new_figure(1, 2, (5.8, 4.2))
    components = readings.values.shape[1] // len(readings.times)
    times = readings.times[when // components]
    style = {"c": times, "cmap": "cividis", "s": 22 if len(times) < 500 else 4, "zorder": 3}
    observed = readings.values[sensor, when]
    left.scatter(observed, posterior.fitted[sensor, when], **style)
    left.axline((observed[0], observed[0]), slope=1, color="0.5", lw=0.8)
    left.set(xlabel="observed", ylabel="fitted", title="Fitted against observed")
    # Shade the residuals that lie within two standard deviations of the noise.
    right.axhspan(-2, 2, color="0.9")
    dots = right.scatter(sensor, posterior.residuals[sensor, when], **style)
    step = ceil(len(names) / _MAX_NAMES)
    ticks = sorted({*range(0, len(names), step), *posterior.suspects[:3]})
    right.set_xticks(ticks, [literal(names[k], 12) for k in ticks], rotation=90, size=7)
    for k, label in zip(ticks, right.get_xticklabels(), strict=True):
        label.set_color(COLOURS[1] if k in posterior.suspects else "black")
    right.set(xlabel="sensor", ylabel="(observed − fitted) / noise", title="Residuals")
    if readings.times.any():
        figure.colorbar(dots, label="time")
    return figure
