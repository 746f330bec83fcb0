"""Every kind of report, on paper, on a phone and in each theme."""

import json
import re
from collections import Counter
from functools import cache

import pytest

from app import main
from tests.app.output.reports import KINDS, commands
from tests.browser import CHROMIUM, PDFTOTEXT, launched, printed, tab

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")
needs_poppler = pytest.mark.skipif(not PDFTOTEXT, reason="pdftotext is not on PATH")

PHONE = {"width": 390, "height": 700}  # what a browser's bars leave of the screen
# The elements that reach beyond the window, or that hide a part of their content.
CUT_OFF = """[...document.querySelectorAll("main, main *:not(svg *)")].filter((element) => {
    const box = element.getBoundingClientRect();
    const clips = getComputedStyle(element).overflow !== "visible" && element.tagName !== "svg";
    const hidden = element.scrollHeight - element.clientHeight
        + element.scrollWidth - element.clientWidth;
    return box.left < 0 || box.right > innerWidth || (clips && hidden > 2);
}).map((element) => element.outerHTML.slice(0, 80))"""
# The colour of each element's text, and those of all grounds behind it, as a canvas blends them.
COLOURS = """(elements) => elements.map((element) => {
    const pen = document.createElement("canvas").getContext("2d", {willReadFrequently: true});
    const paint = (colour) => {
        pen.fillStyle = colour;
        pen.fillRect(0, 0, 1, 1);
        return [...pen.getImageData(0, 0, 1, 1).data.slice(0, 3)];
    };
    paint(getComputedStyle(document.body).backgroundColor);
    const style = getComputedStyle(element);
    return [paint(style.backgroundColor), paint(style.color)];
})"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Return the path of a kind's report, which is made when it is first asked for."""
    folder = tmp_path_factory.mktemp("reports")
    arguments = commands(folder)

    @cache
    def report(kind):
        out = folder / kind.replace(" ", "_")
        assert main([*map(str, arguments[kind]), "--out", str(out)]) == 0
        return out / "report.html"

    return report


@pytest.fixture(scope="module")
def browser():
    with launched() as browser:
        yield browser


def result_of(path):
    return json.loads(path.with_name("result.json").read_text())


def squeezed(text):
    """The text without white space, since a printed cell may take several lines."""
    return "".join(text.split())


def rows_of(table):
    return table.evaluate("(t) => [...t.rows].map((r) => [...r.cells].map((c) => c.textContent))")


def luminance(colour):
    """The relative luminance of an sRGB colour, as WCAG 2 defines it."""
    shares = [value / 255 for value in colour]
    red, green, blue = (s / 12.92 if s < 0.04045 else ((s + 0.055) / 1.055) ** 2.4 for s in shares)
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


@needs_poppler
@pytest.mark.parametrize("kind", KINDS)
def test_every_cell_is_printed(browser, report, kind):
    with tab(browser, report(kind), width=703) as (page, faults):  # A4 within its margins
        tables = [rows_of(table) for table in page.locator("table").all()]
        paper = squeezed("".join(printed(page)))
        page.emulate_media(media="print")
        assert page.evaluate(CUT_OFF) == []
        assert page.locator("button:visible").count() == 0
        assert faults == []
    assert tables
    for header, *rows in tables:
        for row, count in Counter(map(tuple, rows)).items():
            in_columns = squeezed("".join(row))
            on_a_card = squeezed("".join(h + c for h, c in zip(header, row, strict=True) if c))
            assert paper.count(in_columns) + paper.count(on_a_card) >= count, row
        assert all(squeezed(heading) in paper for heading in header)


@needs_poppler
def test_a_long_table_has_its_header_on_every_sheet(browser, report):
    names = [sensor["name"] for sensor in result_of(report("optimize puff"))["sensors"]]
    with tab(browser, report("optimize puff")) as (page, _):
        sheets = printed(page)
    rows = [re.findall(r"^(s\d+) [\d.]+ [\d.]+ \S+$", sheet, re.MULTILINE) for sheet in sheets]
    assert [name for of_sheet in rows for name in of_sheet] == names
    with_rows = [sheet for sheet, of_sheet in zip(sheets, rows, strict=True) if of_sheet]
    assert len(with_rows) > 1
    assert all("sensor x y lost if it fails" in sheet for sheet in with_rows)


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_is_cut_off_at_any_width(browser, report, kind):
    with tab(browser, report(kind)) as (page, faults):
        for width in (320, 390, 820, 1200):
            page.set_viewport_size({"width": width, "height": 700})
            assert page.evaluate(CUT_OFF) == [], width
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert faults == []


@pytest.mark.parametrize(
    "theme, least_contrast",
    [
        ({"color_scheme": "light"}, 4.5),  # WCAG's level AA
        ({"color_scheme": "dark"}, 4.5),
        ({"color_scheme": "dark", "contrast": "more"}, 7),  # level AAA
        ({"color_scheme": "dark", "forced_colors": "active"}, 7),
    ],
    ids=["light", "dark", "more contrast", "forced colours"],
)
def test_text_stands_out_in_each_theme(browser, report, theme, least_contrast):
    with tab(browser, report("eval puff"), **theme) as (page, _):
        colours = page.locator("h1, p, th, td, figcaption, footer").evaluate_all(COLOURS)
        declared = page.evaluate("getComputedStyle(document.documentElement).colorScheme")
        figure_ground = page.evaluate("getComputedStyle(document.images[0]).backgroundColor")
    assert declared == "light dark"
    assert figure_ground == "rgb(255, 255, 255)"  # for its black axes
    for ground, text in colours:
        darker, lighter = sorted([luminance(ground), luminance(text)])
        assert (lighter + 0.05) / (darker + 0.05) >= least_contrast
        assert (luminance(ground) == darker) == (theme["color_scheme"] == "dark")


@pytest.mark.parametrize(
    "kind, heading",
    [
        ("eval puff", "logdet(I+H₀)"),
        ("eval problem", "value"),
        ("eval leak", "detection within 2 hours"),
    ],
)
def test_the_first_score_is_the_one_that_ranks(browser, report, kind, heading):
    with tab(browser, report(kind)) as (page, _):
        header, *rows = rows_of(page.locator("table").first)
    assert header[:3] == ["#", "design", heading]
    scores = [float(row[2].rstrip("%")) for row in rows]
    assert scores == sorted(scores, reverse=True)


def test_settings_have_units_and_tell_files_apart(browser, report):
    def settings(kind):
        with tab(browser, report(kind)) as (page, _):
            return dict(rows_of(page.locator("table").last))

    leak = settings("eval leak")
    assert (leak["cell_size"], leak["noise"], leak["directions"]) == ("8 m", "0.25 ppm", "8")
    assert (leak["rate"], leak["gas"]) == ("20 kg/h", "methane")
    puff = settings("eval puff")
    assert puff["designs"] == "south/design.csv, north/design.csv, few5.csv"
    assert puff["kappa"] == "0.0002"  # the built-in site has no units


@pytest.mark.parametrize("kind", ["invert leak", "invert area"])
def test_a_simulated_leak_comes_after_the_finding(browser, report, kind):
    with tab(browser, report(kind)) as (page, _):
        finding, *others = page.locator("main > p:not(.notice)").all_inner_texts()
    assert re.search(r"leaked [\d.]+ kg (in \d+ events )?from \d\d:\d\d", finding)
    assert re.match(r"The simulated leak was .* from \d\d:\d\d", others[0])


def test_a_cut_table_says_so(browser, report):
    with tab(browser, report("check")) as (page, _):
        assert "The table has the first 40; result.json has all 72." in page.inner_text("main")


def test_warnings_are_announced_at_once_and_follow_the_table(browser, report):
    warnings = result_of(report("eval puff"))["warnings"]
    with tab(browser, report("eval puff"), **PHONE) as (page, _):
        notice = page.locator(".notice")
        assert f"{len(warnings)} warning" in notice.inner_text()
        assert notice.bounding_box()["y"] < PHONE["height"] / 2
        shown = page.locator(".table ~ .warning").all_inner_texts()
    assert shown == [f"Warning: {warning}" for warning in warnings]


MAIN_RESULTS = {
    "eval puff": r"ranks first of 3 designs: .*logdet\) is [\d.]+, which is .* more than for",
    "eval problem": r"north/design.csv ranks first of 2 designs: its variance removed is",
    "eval leak": r"ring ranks first of 2 designs: 8 sensors catch .* points more than for pair",
    "optimize puff": r"60 sensors from 72 candidates: logdet",
    "optimize cube": r"2 sensors from \d+ candidates: logdet",
    "optimize leak": r"3 sensors catch a 20 kg/h leak \d+",
    "invert puff": r"Amount released: ",
    "invert problem": r"Integral of the parameter: ",
    "invert leak": r"Tank leaked [\d.]+ kg",
    "invert area": r"A place near \(.*\) leaked [\d.]+ kg",
    "plume": r"reads the most: [\d.]+ ppm",
    "check": r"many.csv has 72 points",
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_phone_shows_the_result_at_once(browser, report, kind):
    with tab(browser, report(kind), **PHONE) as (page, _):
        assert re.search(MAIN_RESULTS[kind], page.inner_text("h1 + p"))
        has_field = kind in ("invert puff", "invert problem")  # which a figure shows, not a table
        last = page.locator("h1 + p" if has_field else "tbody tr").first.bounding_box()
        assert last["y"] + last["height"] <= PHONE["height"]


def test_the_verdict_has_the_margin_of_the_json(browser, report):
    designs = result_of(report("eval puff"))["designs"]
    best, second, _ = sorted(designs, key=lambda design: -design["logdet"])
    with tab(browser, report("eval puff")) as (page, _):
        verdict = page.inner_text("h1 + p")
        assert "cover the error of the randomized estimator, and not" in page.inner_text("main")
    margin = float(re.search(r"which is ([\d.]+)", verdict)[1])
    assert margin == pytest.approx(best["logdet"] - second["logdet"], rel=5e-3)  # three digits
    assert verdict.startswith(best["name"]) and verdict.endswith(f"{second['name']}.")


def test_the_verdict_claims_no_lead_between_equal_designs(coarse, write):
    twins = [write("x,y\n0.1,0.5\n0.8,0.3\n", name) for name in ("a.csv", "b.csv")]
    page = (coarse(*twins, plots=True).out / "report.html").read_text()
    assert "cannot be told apart" in re.search("<p>(.*?)</p>", page)[1]


@pytest.mark.parametrize("kind", ["eval leak", "optimize leak", "invert area"])
def test_a_source_in_an_area_is_given_with_its_place(browser, report, kind):
    with tab(browser, report(kind)) as (page, _):
        texts = page.locator("main > p, td:not([data-label=source]:has(+ [data-label=x]))")
        text = "\n".join(texts.all_inner_texts())
    assert re.search(r"L\d\d near \(-?\d+, -?\d+\)", text)
    assert not re.search(r"L\d\d(?! near)", text)


def test_a_page_says_why_it_has_no_explorer(report, run, write):
    assert "its map is flat, and this site is in 3D" in report("optimize cube").read_text()
    assert "no explorer" not in report("optimize puff").read_text()
    candidates = write("x,y,when\n0.1,0.5,1\n0.8,0.3,2\n0.5,0.9,1\n")
    reasons = {("--schedule", "when"): "chooses times", ("--noise-length", 0.1): "are correlated"}
    for flags, reason in reasons.items():
        small = "--candidates", candidates, "--sensors", 2, "--resolution", 20
        assert (
            reason in (run("optimize", *small, *flags, plots=True).out / "report.html").read_text()
        )
