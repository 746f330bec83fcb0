"""Figures of a reconstructed release."""

from io import BytesIO
from itertools import batched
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

_MAX_NAMES = 40


def report(result: Reconstruction) -> Report:
    page, planes = Report(f"The release, from {result.design.name}"), _planes(result)
    page.sentences(summary(result))
    caption = "The posterior's mean and standard deviation. Dots are sensors."
    page.figure("posterior", _posterior(result, planes), caption, wide=True)
    if result.posterior.samples.size:
        caption = "Releases that explain the readings equally well."
        page.figure("samples", _samples(result, planes[0]), caption, wide=True)
    caption = "The fit. Residuals should mostly lie in the grey band, twice the noise."
    page.figure("fit", _fit(result), caption, wide=True)
    page.heading("Forecast")
    page.table(*forecast_table(result), left=[3])
    page.image("plume.gif", _animate(result, planes[0]), "The mean release, carried by the wind.")
    return page


def plot(result: Reconstruction) -> Figure:
    return _posterior(result, _planes(result))


def _planes(result: Reconstruction) -> list[Section]:
    """Through the mean's peak."""
    return sections(result.site, result.site.mesh.nodes[[result.posterior.mean.argmax()]])


def _scale(*given: np.ndarray) -> dict[str, Any]:
    return {"vmin": min(map(np.min, given)), "vmax": max(map(np.max, given)), "cmap": "viridis"}


def _posterior(result: Reconstruction, planes: list[Section]) -> Figure:
    found, sensors = result.posterior, result.design.points
    shown = {"True release": true_release(result)["truth"]} if result.release else {}
    shown["Posterior mean"] = found.mean
    figure, every = new_figure(len(planes), len(shown) + 1, (4.6, 4.1))
    for (*row, last), section in zip(batched(every, len(shown) + 1), planes, strict=True):
        for axes, (title, field) in zip(row, shown.items(), strict=True):
            image = draw_field(axes, section, field, sensors, title, **_scale(*shown.values()))
        figure.colorbar(image, ax=row, label="concentration", shrink=0.85)
        title = "Standard deviation"
        image = draw_field(last, section, found.deviation, sensors, title, vmin=0, cmap="magma")
        figure.colorbar(image, ax=last, label="concentration", shrink=0.85)
    return figure


def _samples(result: Reconstruction, section: Section) -> Figure:
    samples = result.posterior.samples[:, :4]
    figure, every = new_figure(1, samples.shape[1], (3.5, 3.6))
    for k, axes in enumerate(every):
        image = draw_field(
            axes,
            section,
            samples[:, k],
            result.design.points,
            f"Posterior sample {k + 1}",
            **_scale(samples),
        )
        axes.label_outer()
    figure.colorbar(image, ax=every, label="concentration", shrink=0.85)
    return figure


def _fit(result: Reconstruction) -> Figure:
    found, readings, names = result.posterior, result.readings, result.design.names
    sensor, when = np.nonzero(readings.taken)
    figure, (left, right) = new_figure(1, 2, (5.8, 4.2))
    times = readings.times[when]
    style = {"c": times, "cmap": "cividis", "s": 22 if len(times) < 500 else 4, "zorder": 3}
    left.scatter(readings.values[sensor, when], found.fitted[sensor, when], **style)
    left.axline((readings.values[sensor[0], when[0]],) * 2, slope=1, color="0.5", lw=0.8)
    left.set(xlabel="observed", ylabel="fitted", title="Fitted against observed")
    right.axhspan(-2, 2, color="0.9")
    dots = right.scatter(sensor, found.residuals[sensor, when], **style)
    step = -(-len(names) // _MAX_NAMES)
    ticks = sorted({*range(0, len(names), step), *found.suspects[:3]})
    right.set_xticks(ticks, [literal(names[k], 12) for k in ticks], rotation=90, size=7)
    for k, label in zip(ticks, right.get_xticklabels(), strict=True):
        label.set_color(COLOURS[1] if k in found.suspects else "black")
    right.set(xlabel="sensor", ylabel="(observed − fitted) / noise", title="Residuals")
    figure.colorbar(dots, label="time")
    return figure


def _animate(result: Reconstruction, section: Section) -> bytes:
    """Only the map and its title are drawn anew for each frame."""
    figure, (axes,) = new_figure(size=(5.6, 4.7))
    figure.set_dpi(100)
    canvas = FigureCanvasAgg(figure)
    image = draw_field(
        axes, section, result.plume[:, 0], result.design.points, "t", **_scale(result.plume)
    )
    figure.colorbar(image, label="concentration")
    moving = [image, *axes.lines, *axes.patches, *axes.collections, axes.title]
    for artist in moving:
        artist.set_visible(artist is axes.title)
    axes.title.set_alpha(0)
    canvas.draw()
    axes.title.set_alpha(1)
    background, frames = canvas.copy_from_bbox(figure.bbox), []
    for k in np.unique(np.linspace(0, len(result.frames) - 1, 40).astype(int)):
        canvas.restore_region(background)
        image.set_data(section.pixels(result.plume[:, k]))
        time = result.frames[k]
        axes.title.set_text(
            f"t = {time:.3g}{section.note}" + " (forecast)" * int(time > result.readings.times[-1])
        )
        for artist in moving:
            artist.set_visible(True)
            axes.draw_artist(artist)
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    palette = frames[0].quantize(
        method=Image.Quantize.MAXCOVERAGE
    )  # the colour bar puts every colour in it
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    gif = BytesIO()
    first.save(gif, "GIF", save_all=True, append_images=rest, duration=160, loop=0, optimize=False)
    return gif.getvalue()
