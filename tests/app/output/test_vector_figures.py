"""`--figures pdf` and `--figures svg`."""

import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import plumetrace
from app.errors import InputError
from app.output.plots.fonts import literal
from app.output.plots.style import new_figure, styled
from tests.app.support import finish, launch

SVG = "{http://www.w3.org/2000/svg}"
in_both_formats = pytest.mark.parametrize("file_format", ["pdf", "svg"])


def figure_names(folder):
    return {file.name for file in folder.iterdir() if file.suffix in (".png", ".pdf", ".svg")}


def page_images(folder):
    return re.findall(r'<img src="([^"]*)"', (folder / "report.html").read_text())


def titled(name, file_format):
    """Return the file of a figure whose title is a user's name."""
    with styled():
        figure, (axes,) = new_figure()
        axes.set_title(literal(name))
        return figure.vector(file_format)


@pytest.fixture(scope="module")
def result():
    with plumetrace.Model(resolution=20) as model:
        return model.evaluate([[0.1, 0.1], [0.8, 0.3]])


def test_pdf_takes_the_place_of_png_and_the_report_stays_the_same(coarse):
    usual = coarse(plots=True)
    vector = coarse("--figures", "pdf", plots=True)
    assert figure_names(vector.out) == {"eigenvalues.pdf", "map.pdf"}
    assert vector.result["settings"] == usual.result["settings"]
    assert page_images(vector.out) == page_images(usual.out)
    assert len(page_images(vector.out)) == 2

    content = (vector.out / "map.pdf").read_bytes()
    assert content.startswith(b"%PDF")
    assert b"/FontFile2" in content  # an embedded TrueType font
    assert b"/Type3" not in content
    assert b"/Subtype /Image" not in content
    assert b"Date" not in content


def test_a_settings_file_asks_for_svg_that_needs_no_font(coarse, write):
    outcome = coarse("--config", write('figures = "SVG"', "run.toml"), plots=True)
    assert figure_names(outcome.out) == {"eigenvalues.svg", "map.svg"}
    tags = {element.tag for element in ElementTree.parse(outcome.out / "map.svg").iter()}
    assert f"{SVG}path" in tags
    assert not tags & {f"{SVG}text", f"{SVG}image"}


@in_both_formats
def test_other_processes_and_ranks_write_the_same_bytes(file_format, tmp_path):
    flags = ["-m", "plumetrace", "eval", "--resolution", "20", "--figures", file_format, "--out"]
    subprocess.run([sys.executable, *flags, tmp_path / "alone"], check=True, capture_output=True)
    done = finish(launch(2, *flags, tmp_path / "aside"))
    assert done.returncode == 0, done.stderr
    alone = (tmp_path / "alone" / f"map.{file_format}").read_bytes()
    assert (tmp_path / "aside" / f"map.{file_format}").read_bytes() == alone


def test_no_plots_outranks_the_format_and_says_so(coarse):
    outcome = coarse("--figures", "pdf")
    assert outcome.result["warnings"] == []
    assert not figure_names(outcome.out)
    assert "No PDF figures are drawn, since --no-plots is set" in outcome.stderr


def test_an_unknown_format_is_refused(coarse, result, tmp_path):
    assert coarse("--figures", "eps").refused("--figures", "png or pdf or svg")
    with pytest.raises(InputError, match="figures must be png or pdf or svg, not 'eps'"):
        result.save(tmp_path / "saved", figures="eps")
    assert not (tmp_path / "saved").exists()


def test_an_earlier_runs_figures_go_whatever_their_format(result, tmp_path):
    for file_format in ("png", "pdf", "svg", "png", "svg"):
        result.save(tmp_path, figures=file_format)
        assert figure_names(tmp_path) == {f"eigenvalues.{file_format}", f"map.{file_format}"}
    result.save(tmp_path, plots=False)
    assert not figure_names(tmp_path)


@pytest.mark.parametrize(("ours", "theirs"), [("png", "pdf"), ("png", "svg"), ("pdf", "png")])
def test_a_users_own_figure_stays(result, tmp_path, ours, theirs):
    result.save(tmp_path, figures=ours)
    result.plot().savefig(tmp_path / f"eigenvalues.{theirs}")
    result.save(tmp_path, plots=False)
    assert figure_names(tmp_path) == {f"eigenvalues.{theirs}"}


def test_a_folder_in_a_figures_place_is_refused(result, tmp_path):
    (tmp_path / "map.pdf").mkdir()
    with pytest.raises(InputError, match=r"map\.pdf: it is a folder"):
        result.save(tmp_path, figures="pdf")


def test_a_name_is_drawn_letter_for_letter_in_svg():
    name = "$x^2$<b>&--Ж"
    root = ElementTree.fromstring(titled(name, "svg"))
    texts = [group for group in root.iter(f"{SVG}g") if group.get("id", "").startswith("text_")]
    assert len(list(texts[-1].iter(f"{SVG}use"))) == len(name)


def test_an_svg_borrows_a_letter_from_another_font():
    """DejaVu Sans lacks this letter, and STIX, which comes with matplotlib, has it."""
    root = ElementTree.fromstring(titled("ᶁ", "svg"))
    fonts = {
        path.get("id").rsplit("-", 1)[0]
        for path in root.iter(f"{SVG}path")
        if "transform" in path.attrib
    }
    assert len(fonts) == 2
    assert not any("LastResort" in font for font in fonts)


def test_a_pdf_borrows_a_letter_from_another_font():
    """DejaVu Sans lacks this letter, and STIX, which comes with matplotlib, has it."""
    content = titled("ᶁ", "pdf")
    assert len(set(re.findall(rb"/FontName /\w+\+(\S+)", content))) == 2
    assert b"LastResort" not in content
    assert b"/Type3" not in content


@in_both_formats
def test_dense_layers_become_images_and_the_rest_stays_vector(file_format):
    rng = np.random.default_rng(0)
    with styled():
        figure, (left, right) = new_figure(1, 2)
        x, y, colours = rng.normal(size=(3, 30_000))
        left.scatter(x, y, c=colours, s=4)
        (line,) = left.plot([0, 1], [0, 1])
        right.plot(np.cumsum(rng.normal(size=(3000, 40)), axis=0), lw=0.7)
        content = figure.vector(file_format)
    assert len(content) < 3e6  # as vectors, the dots alone take over 4 MB in SVG
    assert left.collections[0].get_rasterized()
    assert not line.get_rasterized()
