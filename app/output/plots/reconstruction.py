"""Figures of a reconstructed release."""

from io import BytesIO

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from app.output.formats.reconstruction import forecast_table, summary, true_release
from app.output.plots.inversion import (
    add_posterior,
    common_scale,
    posterior_figure,
    sections_through_peak,
)
from app.output.plots.maps import draw_field
from app.output.plots.panels import add_colour_bar, finish_maps, new_maps
from app.output.plots.sections import Section
from app.output.plots.style import Figure
from app.output.web.report import Report
from app.studies.results.reconstruction import Reconstruction

_MAX_FRAMES = 40


def report(result: Reconstruction) -> Report:
    """Return the page with the posterior, its samples, the fit and the forecast."""
    page = Report(f"The release, from {result.design.name}")
    page.sentences(summary(result))
    add_posterior(page, result, true_release(result), "release", "concentration")
    page.heading("Forecast")
    page.table(*forecast_table(result), left=[3])
    animation = _animate(result, sections_through_peak(result)[0])
    page.image("plume.gif", animation, "The mean release, carried by the wind.")
    return page


def plot(result: Reconstruction) -> Figure:
    """Draw the posterior's mean and standard deviation."""
    return posterior_figure(result, true_release(result), "release", "concentration")


def _animate(result: Reconstruction, section: Section) -> bytes:
    """Return a GIF of the plume. Only the map and its title are drawn anew for each frame."""
    figure, (axes,) = new_maps()
    figure.set_dpi(110)
    canvas = FigureCanvasAgg(figure)
    scale = common_scale(result.plume)
    image = draw_field(axes, section, result.plume[:, 0], result.design.points, "t", **scale)
    add_colour_bar(axes, image, "concentration")
    finish_maps(figure, [axes])

    # The background has all that stays, and leaves room for the title.
    moving = [image, *axes.lines, *axes.patches, *axes.collections, *axes.texts, axes.title]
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
