"""Figures can be read on a phone, and maps say what is where."""

import io
import re
from base64 import b64decode
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image

import plumetrace
from app.models.scene import Detection, Leaks, Scene
from app.output.plots import style
from app.output.plots.dates import draw_dates
from app.output.plots.fonts import literal, literal_name
from app.output.plots.labels import Label
from app.output.plots.maps import design_maps, draw_design
from app.output.plots.panels import add_figure, finish_maps, new_maps
from app.output.plots.sections import Section
from app.output.web.report import Report
from app.site.built import BuiltSite
from app.site.sources import Sources
from app.studies.results.base import Provenance
from mesh.frames import Frame
from mesh.shapes import shapely
from oed.design import Design
from tests.app.models.leak import weather
from tests.app.studies import test_find_leaks as leaks

PHONE_PIXELS = 358  # of a figure, on a screen of 390
NO_FONT_HAS = "\U00030ede\U00018b00"  # a rare Chinese character, and one of the Khitan script


def design_at(points, names=None, ends=None, name="design.csv"):
    points = np.array(points, dtype=float)
    names = names or [f"S{k + 1}" for k in range(len(points))]
    ones = np.ones(len(points))
    return Design(name, tuple(names), points, ones, ones, points, ends=ends)


def yard(*designs):
    """Return the scene of two buildings and two sources, with room for these designs."""
    footprints = np.array([shapely.box(0, 0, 30, 20), shapely.box(60, 40, 90, 70)])
    site = BuiltSite(footprints, np.array([8, 12.5]), shapely.box(0, 0, 90, 70), Frame(), 0.1, 0.1)
    points = np.array([[45, 10, 1], [20, 50, 4.0]])
    sources = Sources(("Valve", "Vent"), points, points, np.array([0.5, 0.5]))
    scene = Scene(site, 1, leaks=Leaks(sources, 1, ""))
    return scene.showing(*(design.points for design in designs))


def visible_texts(figure):
    figure.draw_without_rendering()
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


def words(figure):
    return {text.get_text() for text in visible_texts(figure)}


def assert_readable(figure):
    """On a phone all type is 9 pixels high, and no label meets another or leaves its axes."""
    panel_inches = figure.get_figwidth()
    if figure.subfigs:
        panel_inches *= figure.subfigs[0].bbox_relative.width
    smallest_inches = min(text.get_size() for text in visible_texts(figure)) / 72
    assert smallest_inches / panel_inches * PHONE_PIXELS >= 9
    for axes in figure.axes:
        boxes = [text.get_window_extent() for text in axes.texts]
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
        for box in boxes:
            assert axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max)


@pytest.fixture(autouse=True)
def styled():
    with style.styled():
        yield


@pytest.fixture
def drawn(monkeypatch):
    """The figures that are saved during a test."""
    figures = []
    encode = style.Figure.png

    def png(figure, *args):
        figures.append(figure)
        return encode(figure, *args)

    monkeypatch.setattr(style.Figure, "png", png)
    return figures


def test_every_figure_of_the_puff_can_be_read_on_a_phone(drawn, tmp_path):
    sensors = [[0.1, 0.1], [0.11, 0.1], [0.1, 0.11], [0.8, 0.3]]
    with plumetrace.Model(resolution=20) as model:
        model.evaluate(sensors, modes=2).save(tmp_path / "eval")
        model.invert(sensors, simulate=True).save(tmp_path / "invert")
    assert len(drawn) == 6
    for figure in drawn:
        assert_readable(figure)
    assert sum(isinstance(text, Label) for text in drawn[0].axes[0].texts) == len(sensors)


def test_a_map_has_names_heights_a_scale_north_and_a_full_legend():
    ends = np.array([[np.nan] * 3, [np.nan] * 3, [80, 20, 6]])
    design = design_at([[10, 35, 2], [50, 60, 2], [50, 25, 3]], ["Old", "$x_$", "Laser"], ends)
    scene = yard(design)
    figure, (axes,) = new_maps()
    draw_design(axes, scene, Section(scene.site), design, kept=1)
    finish_maps(figure, [axes])
    assert_readable(figure)
    assert words(figure) >= {
        *("Old (2 m)", r"\$x_\$ (2 m)", "Laser (3 to 6 m)", "8 m", "12.5 m", "N", "20 m"),
        *("installed, 2 m high", "new sensors, 2 to 6 m high", "buildings, 8 to 12.5 m high"),
        "beams",
    }


@pytest.mark.parametrize("count", [35, 400])
def test_many_sensors_are_named_as_far_as_there_is_room(count):
    points = np.random.default_rng(0).uniform([0, 0, 2], [90, 70, 2], (count, 3))
    design = design_at(points)
    figure = design_maps(yard(design), [design])
    assert_readable(figure)
    named = words(figure) & set(design.names)
    assert len(named) == 35 if count == 35 else len(named) >= 10
    assert (f"{len(named)} of {count} names are shown." in words(figure)) == (count > 35)


def test_designs_of_one_name_differ_by_rank_and_the_page_shows_each_map_alone():
    designs = [design_at([[10, 35, 2]]), design_at([[50, 60, 2], [50, 25, 2]])]
    detection = Detection(0.5, np.ones((2, 1)), np.array([[1.0], [0.0]]), None, np.zeros((1, 2)))
    figure = design_maps(yard(*designs), designs, [detection, replace(detection, share=0.25)])
    assert_readable(figure)
    assert words(figure) >= {
        "#1 design.csv\n1 sensor, 50% caught",
        "#2 design.csv\n2 sensors, 25% caught",
        *("Valve (1 m)", "Vent (4 m)"),
    }

    page = Report("Maps")
    add_figure(page, "map", figure, "Two maps.")
    html = page.text(Provenance("eval", None, {}, [], {}, 1, 0, 0, ()), [], "")
    images = re.findall(r'src="data:image/png;base64,([^"]*)"', html)
    parts = [np.array(Image.open(io.BytesIO(b64decode(image)))) for image in images]
    whole = Image.open(io.BytesIO(page.files["map.png"])).convert("RGB")
    assert len(parts) == 2
    assert list(page.files) == ["map.png"]
    np.testing.assert_array_equal(np.hstack(parts), whole)


def test_a_single_moment_has_a_time_axis_of_an_hour():
    _, (axes,) = style.new_figure()
    draw_dates(axes, True, 1.6e9, 1.6e9)
    assert np.ptp(axes.get_xlim()) * 24 == pytest.approx(1)


def test_short_events_have_short_time_axes_and_labels_that_stay_apart(run, write, drawn):
    """Three leaks of one period each follow each other closely, in a record of two days."""
    starts = (600, 690, 780)  # minutes
    ppm = leaks.readings([(leaks.SOURCES["Pump"], 20, start, start + 15) for start in starts])
    outcome = run(
        *("invert", write(leaks.places(leaks.SENSORS), "sensors.csv"), "--wind-height", 2),
        *("--sources", write(leaks.places(leaks.SOURCES), "sources.csv"), "--cell-size", 10),
        *("--weather", write(weather.table(leaks.TIMES, leaks.SPEED, leaks.FROM), "wind.csv")),
        *("--readings", write(leaks.wide(ppm), "log.csv")),
        plots=True,
    )
    timeline, _, *events = drawn
    assert len(timeline.axes[1].texts) == len(events) == len(outcome.result["events"]) > 1
    assert np.ptp(timeline.axes[1].get_xlim()) == pytest.approx(2, abs=0.02)  # days
    for figure in events:
        readings_panel, _ = figure.subfigs
        assert np.ptp(readings_panel.axes[0].get_xlim()) * 24 < 6  # hours
    for figure in drawn:
        assert_readable(figure)


@pytest.mark.parametrize(
    ("column", "title"), [("CH4 (ppm)", "CH4 (ppm)"), ("CH4_ppm", "CH4_ppm"), ("CH4", "CH4")]
)
def test_check_gives_a_unit_once(run, write, drawn, column, title):
    rows = "".join(f"2024-05-01T10:0{minute}:00Z,2.{minute}\n" for minute in range(6))
    run("check", write(f"time,{column}\n{rows}", "log.csv"), plots=True)
    (figure,) = drawn
    assert_readable(figure)
    assert figure.axes[0].get_title("left") == title


@pytest.mark.filterwarnings("error")  # matplotlib warns of each letter that it draws as a box
@pytest.mark.parametrize("name", ["Котельная", "البوابة", "ᶁ", "北門センサー", "북문", NO_FONT_HAS])
def test_no_name_is_drawn_as_boxes(name):
    design = design_at([[10, 35, 2], [50, 60, 2]], ["Gate", name])
    figure = design_maps(yard(design), [design])
    _, label = (text.get_text() for text in figure.axes[0].texts[-2:])
    assert name in label or label == "sensor 2"
    figure.png()
    assert b"LastResort" not in figure.vector("pdf")
    assert b"LastResort" not in figure.vector("svg")


def test_names_that_no_font_has_become_numbers_with_one_warning():
    names = ["Ж", NO_FONT_HAS, f"{NO_FONT_HAS}2"]
    with style.styled() as warnings:
        shown = [literal_name(names, k, "sensor") for k in range(3)]
    assert shown == ["Ж", "sensor 2", "sensor 3"]
    (warning,) = warnings
    assert NO_FONT_HAS in warning and "install a font" in warning


def test_a_run_warns_once_of_names_that_no_font_has(coarse, write):
    design = write(f"name,x,y\n{NO_FONT_HAS},0.1,0.1\n{NO_FONT_HAS}2,0.8,0.3\n", "design.csv")
    (warning,) = coarse(design, plots=True).result["warnings"]
    assert "install a font" in warning


def test_a_long_name_keeps_its_end():
    assert literal("north fence, mast 12", 8) == "…mast 12"
