"""Figures of any field's posterior, and of its fit to the readings."""

from itertools import product
from math import ceil
from typing import Any

import numpy as np

from app.output.plots.fonts import literal_name
from app.output.plots.maps import draw_field
from app.output.plots.marks import draw_names
from app.output.plots.panels import add_colour_bar, add_figure, finish_maps, new_maps, new_panels
from app.output.plots.sections import Section, sections
from app.output.plots.style import COLOURS, SMALL_TYPE, Figure
from app.output.web.report import Report
from app.studies.results.inversion import FieldInversion

_MAX_NAMES = 20  # of sensors, along an axis
_MAX_SAMPLES = 4


def add_posterior(
    page: Report, result: FieldInversion, truth: np.ndarray | None, noun: str, quantity: str
) -> None:
    """Add the posterior, its samples and the fit. The arguments are those of `posterior_figure`."""
    shown = "The posterior's" if truth is None else f"The true {noun}, and then the posterior's"
    caption = f"{shown} mean and standard deviation. Dots are sensors."
    add_figure(page, "posterior", posterior_figure(result, truth, noun, quantity), caption)
    if result.posterior.samples.size:
        caption = f"{noun.capitalize()}s that explain the readings equally well."
        add_figure(page, "samples", _samples_figure(result, quantity), caption)
    captions = (
        "The fit. On the line, the model gives what was read.",
        "Residuals should mostly lie in the grey band, twice the noise.",
    )
    add_figure(page, "fit", _fit_figure(result), *captions)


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
    panels = [(title, field, scale) for title, field in shown.items()]
    panels.append(("Standard deviation", deviation, {"vmin": 0, "cmap": "magma"}))
    figure, every_axes = new_maps(len(planes) * len(panels), columns=len(panels))
    for axes, (section, panel) in zip(every_axes, product(planes, panels), strict=True):
        title, field, colours = panel
        image = draw_field(axes, section, field, sensors, title, **colours)
        add_colour_bar(axes, image, quantity)
        if field is deviation:  # on the others, names would hide what was sought
            draw_names(axes, section.project(sensors), result.design.names, "sensor")
    finish_maps(figure, every_axes)
    return figure


def _samples_figure(result: FieldInversion, quantity: str) -> Figure:
    section = sections_through_peak(result)[0]
    samples = result.scene.at_nodes(result.posterior.samples[:, :_MAX_SAMPLES])
    scale = common_scale(samples)
    figure, every_axes = new_maps(samples.shape[1])
    for k, axes in enumerate(every_axes):
        title = f"Posterior sample {k + 1}"
        image = draw_field(axes, section, samples[:, k], result.design.points, title, **scale)
        add_colour_bar(axes, image, quantity)
    finish_maps(figure, every_axes)
    return figure


def _fit_figure(result: FieldInversion) -> Figure:
    """Draw fitted against observed readings, and the residuals of each sensor."""
    posterior = result.posterior
    readings = result.readings
    names = result.design.names
    sensor, when = np.nonzero(readings.taken)
    figure, panels = new_panels(2)
    figure.set_layout_engine("constrained")
    left, right = (panel.subplots() for panel in panels)
    components = readings.values.shape[1] // len(readings.times)
    times = readings.times[when // components]
    style = {"c": times, "cmap": "cividis", "s": 22 if len(times) < 500 else 4, "zorder": 3}
    observed = readings.values[sensor, when]
    dots = left.scatter(observed, posterior.fitted[sensor, when], **style)
    left.axline((observed[0], observed[0]), slope=1, color="0.5", lw=0.8)
    left.set(xlabel="observed", ylabel="fitted", title="Fitted against observed")
    # Shade the residuals that lie within two standard deviations of the noise.
    right.axhspan(-2, 2, color="0.9")
    right.scatter(sensor, posterior.residuals[sensor, when], **style)
    ticks = _named_sensors(len(names), list(posterior.suspects[:3]))
    labels = [literal_name(names, k, "sensor", 12) for k in ticks]
    right.set_xticks(ticks, labels, rotation=90, size=SMALL_TYPE)
    for k, label in zip(ticks, right.get_xticklabels(), strict=True):
        label.set_color(COLOURS[1] if k in posterior.suspects else "black")
    right.set(xlabel="sensor", ylabel="(observed − fitted) / noise", title="Residuals")
    if readings.times.any():
        for panel, axes in zip(panels, (left, right), strict=True):
            panel.colorbar(dots, ax=axes, label="time")
    return figure


def _named_sensors(count: int, suspects: list[int]) -> list[int]:
    """Choose the sensors to name along an axis: the suspects first, and none too near another."""
    step = ceil(count / _MAX_NAMES)
    chosen: list[int] = []
    for sensor in [*suspects, *range(0, count, step)]:
        if all(abs(sensor - other) >= step for other in chosen):
            chosen.append(sensor)
    return sorted(chosen)
