"""Figures of a reconstructed release."""

from io import BytesIO
from itertools import batched
from math import ceil
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from app.output.formats.reconstruction import forecast_table, summary, true_release
from app.output.plots.maps import draw_field
from app.output.plots.sections import Section, sections
from app.output.plots.style import COLOURS, Figure, literal, new_figure
from app.output.web.report import Report
from app.studies.results.reconstruction import Reconstruction

_MAX_NAMES = 40  # of sensors, along an axis
_MAX_SAMPLES = 4
_MAX_FRAMES = 40


def report(result: Reconstruction) -> Report:
    """Return the page with the posterior, its samples, the fit and the forecast."""
    planes = _sections_through_peak(result)
    page = Report(f"The release, from {result.design.name}")
    page.sentences(summary(result))
    caption = "The posterior's mean and standard deviation. Dots are sensors."
    page.figure("posterior", _posterior_figure(result, planes), caption, wide=True)
    if result.posterior.samples.size:
        caption = "Releases that explain the readings equally well."
        page.figure("samples", _samples_figure(result, planes[0]), caption, wide=True)
    caption = "The fit. Residuals should mostly lie in the grey band, twice the noise."
    page.figure("fit", _fit_figure(result), caption, wide=True)
    page.heading("Forecast")
    page.table(*forecast_table(result), left=[3])
    page.image("plume.gif", _animate(result, planes[0]), "The mean release, carried by the wind.")
    return page


def plot(result: Reconstruction) -> Figure:
    """Draw the posterior's mean and standard deviation."""
    return _posterior_figure(result, _sections_through_peak(result))


def _sections_through_peak(result: Reconstruction) -> list[Section]:
    peak = result.site.mesh.nodes[[result.posterior.mean.argmax()]]
    return sections(result.site, peak)


def _common_scale(*fields: np.ndarray) -> dict[str, Any]:
    """Return the arguments of `imshow` for one colour scale that spans all these fields."""
    return {"vmin": min(map(np.min, fields)), "vmax": max(map(np.max, fields)), "cmap": "viridis"}


def _posterior_figure(result: Reconstruction, planes: list[Section]) -> Figure:
    """Draw a row for each section: the true release if known, the mean, and the deviation."""
    posterior = result.posterior
    sensors = result.design.points
    shown = {"True release": true_release(result)["truth"]} if result.release else {}
    shown["Posterior mean"] = posterior.mean
    scale = _common_scale(*shown.values())
    figure, every_axes = new_figure(len(planes), len(shown) + 1, (4.6, 4.1))
    for (*row, last), section in zip(batched(every_axes, len(shown) + 1), planes, strict=True):
        for axes, (title, field) in zip(row, shown.items(), strict=True):
            image = draw_field(axes, section, field, sensors, title, **scale)
        figure.colorbar(image, ax=row, label="concentration", shrink=0.85)
        title = "Standard deviation"
        image = draw_field(last, section, posterior.deviation, sensors, title, vmin=0, cmap="magma")
        figure.colorbar(image, ax=last, label="concentration", shrink=0.85)
    return figure


def _samples_figure(result: Reconstruction, section: Section) -> Figure:
    samples = result.posterior.samples[:, :_MAX_SAMPLES]
    scale = _common_scale(samples)
    figure, every_axes = new_figure(1, samples.shape[1], (3.5, 3.6))
    for k, axes in enumerate(every_axes):
        title = f"Posterior sample {k + 1}"
        image = draw_field(axes, section, samples[:, k], result.design.points, title, **scale)
        axes.label_outer()
    figure.colorbar(image, ax=every_axes, label="concentration", shrink=0.85)
    return figure


def _fit_figure(result: Reconstruction) -> Figure:
    """Draw fitted against observed readings, and the residuals of each sensor."""
    posterior = result.posterior
    readings = result.readings
    names = result.design.names
    sensor, when = np.nonzero(readings.taken)
    figure, (left, right) = new_figure(1, 2, (5.8, 4.2))
    times = readings.times[when]
    style = {"c": times, "cmap": "cividis", "s": 22 if len(times) < 500 else 4, "zorder": 3}
    observed = readings.values[sensor, when]
    left.scatter(observed, posterior.fitted[sensor, when], **style)
    left.axline((observed[0], observed[0]), slope=1, color="0.5", lw=0.8)
    left.set(xlabel="observed", ylabel="fitted", title="Fitted against observed")
    right.axhspan(-2, 2, color="0.9")
    dots = right.scatter(sensor, posterior.residuals[sensor, when], **style)
    step = ceil(len(names) / _MAX_NAMES)
    ticks = sorted({*range(0, len(names), step), *posterior.suspects[:3]})
    right.set_xticks(ticks, [literal(names[k], 12) for k in ticks], rotation=90, size=7)
    for k, label in zip(ticks, right.get_xticklabels(), strict=True):
        label.set_color(COLOURS[1] if k in posterior.suspects else "black")
    right.set(xlabel="sensor", ylabel="(observed − fitted) / noise", title="Residuals")
    figure.colorbar(dots, label="time")
    return figure


def _animate(result: Reconstruction, section: Section) -> bytes:
    """Return a GIF of the plume. Only the map and its title are drawn anew for each frame."""
    figure, (axes,) = new_figure(size=(5.6, 4.7))
    figure.set_dpi(100)
    canvas = FigureCanvasAgg(figure)
    scale = _common_scale(result.plume)
    image = draw_field(axes, section, result.plume[:, 0], result.design.points, "t", **scale)
    figure.colorbar(image, label="concentration")

    # The background has all that stays, and leaves room for the title.
    moving = [image, *axes.lines, *axes.patches, *axes.collections, axes.title]
    for artist in moving:
        artist.set_visible(artist is axes.title)
    axes.title.set_alpha(0)
    canvas.draw()
    axes.title.set_alpha(1)
    background = canvas.copy_from_bbox(figure.bbox)

    frames = []
    for k in np.unique(np.linspace(0, len(result.frames) - 1, _MAX_FRAMES).astype(int)):
        canvas.restore_region(background)
        image.set_data(section.pixels(result.plume[:, k]))
        time = result.frames[k]
        title = f"t = {time:.3g}{section.note}"
        if time > result.readings.times[-1]:
            title += " (forecast)"
        axes.title.set_text(title)
        for artist in moving:
            artist.set_visible(True)
            axes.draw_artist(artist)
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    return _encode_gif(frames)


def _encode_gif(frames: list[Image.Image]) -> bytes:
    # The colour bar puts every colour in the first frame, so its palette serves all.
    palette = frames[0].quantize(method=Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    gif = BytesIO()
    first.save(gif, "GIF", save_all=True, append_images=rest, duration=160, loop=0, optimize=False)
    return gif.getvalue()
