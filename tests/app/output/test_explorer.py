"""The design explorer, driven in a real browser by mouse, touch and keyboard."""

import csv
import json
import re
import shutil
from itertools import combinations

import numpy as np
import pytest

from app import main
from tests.app.models.leak.support import geojson
from tests.app.studies.test_plume import BLOCKS
from tests.browser import CHROMIUM, PDFTOTEXT, launched, printed

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")

PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}
MARKUP = "<b>Tank</b>"
AT_THE_MAST = ["low", "low, fine", "high"]
CROSSING = ["beam 1", "beam 2"]  # their middles coincide
FILES = {
    "site.geojson": geojson(BLOCKS, [8, 10]),
    "sources.csv": f"name,x,y,z\n{MARKUP},20,4,1\nValve,20.5,6.5,1.5\nFlare,44,10,3\n",
    "installed.csv": "name,x,y,z\nGate,-4,20,2\n",
    "candidates.csv": (
        "name,x,y,z,x2,y2,z2,threshold,cost\n"
        "low,54,10,2,,,,1,3600.3\n"
        '"low, fine",54,10,2,,,,0.05,7200.6\n'
        "high,54,10,6,,,,1,100\n"
        "beam 1,46,-10,2,62,2,4,0.2,9000\n"
        "beam 2,46,2,2,62,-10,4,0.2,9000\n"
        "beam 3,46,-10,2,10,-10,2,0.2,9000\n"
        + "".join(f"n{k},{10 + 2 * k},28,2,,,,1,3600.3\n" for k in range(12))
    ),
    "weather.csv": "time,speed (m/s),from (deg)\n"
    + "".join(
        f"2025-01-{1 + hour // 24:02d}T{hour % 24:02d}:00Z,3,{(270, 180, 270, 0)[hour // 7 % 4]}\n"
        for hour in range(96)
    ),
}
TEXT_BOXES = """() => [...document.querySelectorAll("#map text")].map((text) => {
  const { left, top, right, bottom } = text.getBoundingClientRect();
  return [left, top, right, bottom];
})"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explorer")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def model(folder):
    """The flags of a leak between two blocks, which must be caught within three hours."""
    return [
        *("--site", folder / "site.geojson", "--sources", folder / "sources.csv"),
        *("--weather", folder / "weather.csv", "--within", "3h"),
        *("--cell-size", 4, "--extent", "-10,-15,65,35", "--rate", "0.4kg/h"),
    ]


def optimize(out, *flags):
    assert main(["optimize", "--out", str(out), *map(str, flags)]) == 0
    return out / "report.html"


@pytest.fixture(scope="module")
def leak(folder, model):
    choice = "--candidates", folder / "candidates.csv", "--keep", folder / "installed.csv"
    return optimize(folder / "leak", *model, *choice, "--budget", 10000, "--forbid", "31,26,40,32")


@pytest.fixture(scope="module")
def puff(folder):
    return optimize(folder / "puff", "--sensors", 3, "--resolution", 20)


@pytest.fixture(scope="module")
def browser():
    with launched() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Open a report as a new reader. A `script` runs before the page's."""
    contexts = []
    errors = []

    def visit(path, script="", **device):
        contexts.append(browser.new_context(**device))
        contexts[-1].add_init_script(script)
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(path.as_uri())
        return page

    yield visit
    for context in contexts:
        context.close()
    assert errors == []


def design(page):
    return set(page.locator("#design strong").all_text_contents())


def dot(page, name):
    return page.locator(f'[role=checkbox][aria-label^="{name}:"]')


def centre(element):
    """Scroll the map into the window, and return the pixel at an element's middle."""
    element.page.evaluate("document.getElementById('map').scrollIntoView({block: 'center'})")
    box = element.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def press_button(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


@pytest.mark.parametrize("device", [{}, PHONE], ids=["desk", "phone"])
def test_the_map_has_names_and_heights_that_do_not_overprint(visit, leak, device):
    page = visit(leak, **device)
    labels = page.locator("#labels text").all_text_contents()
    assert {f"{MARKUP}, 1 m", "Valve, 1.5 m", "Flare, 3 m", "Gate, 2 m", "8 m"} <= set(labels)
    boxes = np.array(page.evaluate(TEXT_BOXES))
    for a, b in combinations(boxes, 2):
        assert (np.minimum(a[2:], b[2:]) <= np.maximum(a[:2], b[:2])).any()
    assert (boxes[:, 3] - boxes[:, 1]).min() >= 12
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert page.locator("#explorer b").count() == 0
    assert page.text_content("#north") == "N"
    for entry in ("installed sensor", "source", "beam", "forbidden zone"):
        assert entry in page.inner_text("#plan .legend")
    assert "area of sources" not in page.inner_text("#plan .legend")


def test_the_scale_bar_is_true_at_any_zoom(visit, leak):
    page = visit(leak)
    for _ in range(3):
        pixels_per_metre = (centre(dot(page, "n10")) - centre(dot(page, "n0")))[0] / 20
        metres = float(page.text_content("#scale text").removesuffix(" m"))
        pixels = page.eval_on_selector("#scale path", "(bar) => bar.getBBox().width")
        assert pixels == pytest.approx(metres * pixels_per_metre, abs=1)
        press_button(page, "Zoom in")


def test_sources_and_buildings_answer_a_hover_a_tap_and_the_focus(visit, leak):
    page = visit(leak, has_touch=True)
    before = design(page)
    flare = page.get_by_role("img", name="Source Flare")
    for point_at in (page.mouse.move, page.touchscreen.tap):
        point_at(*centre(flare))
        assert page.inner_text("#pointed").startswith("Source Flare: at (44")
        assert "3 m high" in page.inner_text("#pointed")
        point_at(*centre(page.get_by_role("img", name="A building, 10 m")))
        assert page.inner_text("#pointed") == "A building, 10 m high"
    answers = set()
    for _ in range(5):
        page.keyboard.press("PageDown")
        answers.add(page.inner_text("#pointed"))
    assert len(answers) == 5  # three sources and two buildings
    assert design(page) == before


def test_an_area_of_sources_is_drawn(visit, folder):
    flags = "--sources", "0,0,30,20", "--wind-from", 270, "--wind-speed", 3, "--cell-size", 6
    page = visit(optimize(folder / "area", *flags, "--sensors", 1))
    area = page.locator("#map .area").bounding_box()
    assert area["width"] / area["height"] == pytest.approx(30 / 20, rel=0.05)
    assert "area of sources" in page.inner_text("#plan .legend")
    assert not any(name[0] == "L" for name in page.locator("#labels text").all_text_contents())
    page.get_by_role("img", name="Source L21").focus()
    for _ in range(5):
        page.keyboard.press("+")
    assert "L21, 1 m" in page.locator("#labels text").all_text_contents()


@pytest.mark.parametrize("device", [{}, PHONE], ids=["mouse", "touch"])
def test_each_candidate_at_a_shared_place_is_added_and_removed_alone(visit, leak, device):
    page = visit(leak, **device)
    hit = page.touchscreen.tap if device else page.mouse.click
    expected = design(page)
    for name in 2 * [*AT_THE_MAST, *CROSSING, "beam 3"]:
        hit(*centre(dot(page, name)))
        expected ^= {name}
        assert design(page) == expected


def test_a_shared_place_lists_its_candidates(visit, leak):
    page = visit(leak, **PHONE)
    press_button(page, "Clear")
    page.touchscreen.tap(*centre(dot(page, "high")))
    assert page.locator("#at-place strong").all_text_contents() == AT_THE_MAST
    assert "threshold 0.05 ppm, cost 7,200.6" in page.text_content("#at-place")
    press_button(page, "Add low")
    press_button(page, "Remove high")
    assert design(page) == {"Gate", "low"}


def test_the_keyboard_reaches_every_candidate(visit, leak):
    page = visit(leak)
    press_button(page, "Clear")
    dot(page, "Gate").focus()
    page.keyboard.press("+")
    count = page.get_by_role("checkbox").count()
    for _ in range(count - 1):
        page.keyboard.press("PageDown")
        page.keyboard.press("Space")
    assert len(design(page)) == count
    dot(page, "beam 1").focus()
    page.keyboard.press("ArrowUp")
    page.keyboard.press("Enter")
    assert "beam 2" not in design(page)
    page.keyboard.press("Control+z")
    assert len(design(page)) == count
    page.locator("#design button").nth(1).focus()
    for _ in range(count - 1):  # the focus stays in the list
        page.keyboard.press("Enter")
    assert design(page) == {"Gate"}


def test_a_tap_takes_the_nearest_candidate(visit, leak):
    page = visit(leak, **PHONE)
    expected = design(page)
    step = centre(dot(page, "n5")) - centre(dot(page, "n4"))
    assert step[0] < 10  # far less than a finger's width
    for offset, name in ((0.3, "n4"), (0.7, "n5"), (-0.3, "n4"), (-0.7, "n3")):
        page.touchscreen.tap(*(centre(dot(page, "n4")) + offset * step + [0, -9]))
        expected ^= {name}
        assert design(page) == expected


def test_fingers_zoom_and_move_the_map_without_choosing(visit, leak):
    page = visit(leak, **PHONE)
    before = design(page)
    screen = page.context.new_cdp_session(page)

    def swipe(*fingers):
        for k, share in enumerate(np.linspace(0, 1, 5)):
            pixels = [start + share * np.array(shift) for start, shift in fingers]
            points = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(pixels)]
            kind = "touchMove" if k else "touchStart"
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def spacing():
        return (centre(dot(page, "n5")) - centre(dot(page, "n4")))[0]

    narrow = spacing()
    middle = centre(dot(page, "n5"))
    swipe((middle - [30, 0], [-60, 0]), (middle + np.array([30, 0]), [60, 0]))
    assert spacing() == pytest.approx(3 * narrow, rel=0.15)  # the first pixels may count as a tap
    start = centre(dot(page, "n5"))
    swipe((start, [-40, 0]))
    assert centre(dot(page, "n5")) - start == pytest.approx([-40, 0], abs=1)
    assert design(page) == before


BLOCK_STORAGE = """Object.defineProperty(window, "localStorage", {
  get() { throw new DOMException("blocked", "SecurityError"); }
})"""


@pytest.mark.parametrize("script", ["", BLOCK_STORAGE], ids=["storage", "blocked storage"])
def test_edits_outlast_a_reload_and_can_be_undone(visit, leak, script):
    page = visit(leak, script)
    optimum = design(page)
    dot(page, "n0").click()
    page.reload()
    assert design(page) == optimum ^ {"n0"}
    assert page.is_visible("#edited")
    press_button(page, "Clear")
    page.reload()
    assert design(page) == {"Gate"}
    press_button(page, "Undo")
    assert design(page) == optimum ^ {"n0"}
    press_button(page, "Reset to optimum")
    assert design(page) == optimum
    assert not page.is_visible("#edited")


def test_edits_stay_with_their_file_and_their_run(visit, leak, puff, tmp_path):
    edited = shutil.copy(leak, tmp_path / "report.html")
    page = visit(edited)
    optimum = design(page)
    press_button(page, "Clear")
    later = page.context.new_page()
    later.goto(edited.as_uri())
    assert design(later) == {"Gate"}
    later.goto(leak.as_uri())
    assert design(later) == optimum
    shutil.copy(puff, edited)
    page.reload()
    assert len(design(page)) == 3
    assert page.is_disabled("#undo")


def test_costs_are_rounded_and_limits_are_named(visit, leak):
    page = visit(leak)
    press_button(page, "Clear")
    for name in ("n0", "n2", "n4"):
        dot(page, name).click()
    assert page.inner_text("#cost") == "10,800.9"
    assert page.inner_text("#breaches") == "The cost, 10,800.9, is over the budget of 10,000."
    for name in ("low", "low, fine", "Gate"):
        dot(page, name).click()
    assert "low and low, fine share a place" in page.inner_text("#breaches")
    assert "Gate is left out" in page.inner_text("#breaches")


@pytest.mark.parametrize("names", [["low, fine", "n5"], ["high", "beam 3"]])
def test_eval_gives_the_pages_number_for_the_download(visit, leak, model, run, tmp_path, names):
    page = visit(leak)
    press_button(page, "Clear")
    for name in names:
        dot(page, name).click()
    with page.expect_download() as download:
        press_button(page, "Download CSV")
    file = tmp_path / "design.csv"
    download.value.save_as(file)
    rows = {row["name"]: row for row in csv.DictReader(file.read_text().splitlines())}
    assert set(rows) == {"Gate", *names}
    for given in csv.DictReader(FILES["candidates.csv"].splitlines()):
        name = given.pop("name")
        if name in names:
            for column, cell in given.items():
                assert float(rows[name][column] or "inf") == float(cell or "inf")
    detection = run("eval", file, *model).design["detection"]
    assert 0 < detection < 1
    assert page.inner_text("#detection") == f"{detection:.1%}"
    optimum = json.loads(leak.with_name("result.json").read_text())["value"]
    change = float(page.inner_text("#change").replace("−", "-").rstrip("%"))
    assert change == pytest.approx(100 * (detection - optimum), abs=0.051)


@pytest.mark.parametrize("forced_colors", ["none", "active"])
def test_text_is_light_in_a_dark_theme(visit, puff, forced_colors):
    page = visit(puff, color_scheme="dark", forced_colors=forced_colors)
    script = "(texts) => texts.map((text) => getComputedStyle(text).fill)"
    for colour in page.eval_on_selector_all("#explorer text", script):
        assert min(map(int, re.findall(r"\d+", colour))) > 200


@pytest.mark.skipif(not PDFTOTEXT, reason="pdftotext is not on PATH")
def test_paper_has_the_whole_map_the_key_and_the_list_but_no_buttons(visit, puff):
    page = visit(puff, color_scheme="dark", **PHONE)
    page.get_by_role("checkbox", checked=False).first.tap()
    for _ in range(3):
        press_button(page, "Zoom in")
    text = "\n".join(printed(page))
    assert len(design(page)) == 4
    for name in design(page):
        assert f"{name} at (" in text
        assert text.count(name) >= 2  # on the map too
    assert "has been edited" in text
    for button in ("Remove", "Undo", "Download CSV"):
        assert button not in text
    fills = page.eval_on_selector_all("#ramp rect", "(r) => r.map((x) => getComputedStyle(x).fill)")
    assert len(set(fills)) > 10  # shapes print, unlike backgrounds
