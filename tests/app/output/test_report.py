"""The reports, in a real browser."""

import numpy as np
import pytest

from tests.browser import CHROMIUM, opened

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")

HOSTILE = ["<b>x</b>", "=1+1", "$x_$", "</script><script>alert(1)", "<img src=x onerror=alert(1)>"]
NAMES = HOSTILE + [f"c{k}" for k in range(5, 18)]
SMALL = "--resolution", 20


@pytest.fixture
def candidates(write):
    rows = [
        f"{name},{0.1 + 0.15 * (k % 6):.2f},{[0.05, 0.5, 0.9][k // 6]},{0.005 * (1 + k % 2)}"
        for k, name in enumerate(NAMES)
    ]
    return write("\n".join(["name,x,y,noise", *rows]), "<i>places.csv")


def test_a_design_clicked_together_scores_the_same_in_eval(run, candidates, tmp_path):
    found = run("optimize", "--sensors", 4, "--candidates", candidates, *SMALL, plots=True)
    with opened(found.out / "report.html") as (page, faults):
        dots = page.get_by_role("checkbox")

        def logdet():
            return float(page.inner_text("#logdet"))

        assert logdet() == pytest.approx(found.result["value"], rel=1e-4)
        page.click("#clear")
        assert logdet() == 0
        for k in (0, 1, 2, 3, 9, 4, 9, 15):  # the second click on 9 removes it
            before, label = logdet(), dots.nth(k).get_attribute("aria-label")
            dots.nth(k).click()
            assert page.inner_text("#pointed").startswith(NAMES[k])
            if "would add" in label:  # to three digits
                assert logdet() - before == pytest.approx(float(label.split()[-1]), rel=6e-3)
        with page.expect_download() as download:
            page.click("#download")
        download.value.save_as(tmp_path / "clicked.csv")
        shown, curve = logdet(), page.get_attribute("polyline.now", "points")
        assert page.locator("main b, main i, img[src=x]").count() == 0
        assert faults == []
    design = run("eval", tmp_path / "clicked.csv", "--method", "exact", *SMALL).design
    assert design["sensors"] == 6
    assert shown == pytest.approx(design["logdet"], abs=1e-3)
    heights = np.array([float(point.split(",")[1]) for point in curve.split()])
    logs = np.log([value for value in design["eigenvalues"] if value > 0.1])  # the bank loses 1e-4
    heights = heights[: len(logs)]
    np.testing.assert_allclose(np.polyval(np.polyfit(heights, logs, 1), heights), logs, atol=1e-2)
    assert "'=1+1" in (tmp_path / "clicked.csv").read_text()


def test_keyboard_on_a_narrow_window(run, candidates):
    found = run("optimize", "--sensors", 2, "--candidates", candidates, *SMALL, plots=True)
    with opened(found.out / "report.html", width=340) as (page, faults):
        assert page.evaluate("document.documentElement.scrollWidth") <= 340
        page.keyboard.press("Tab")
        for key in ("ArrowRight", "ArrowUp"):
            page.keyboard.press(key)
        assert page.inner_text("#pointed").startswith("c7:")
        before = page.get_attribute(":focus", "aria-checked")
        page.keyboard.press("Space")
        assert page.get_attribute(":focus", "aria-checked") != before
        assert page.inner_text("#count") == ("1" if before == "true" else "3")
        for key in ("Tab", "Tab", "Enter"):  # past Download to Reset
            page.keyboard.press(key)
        assert page.inner_text("#count") == "2"
        assert faults == []


@pytest.mark.parametrize("command", [["eval"], ["invert", "--simulate"]], ids=lambda c: c[0])
def test_other_reports_show_their_figures_and_keep_names_as_text(run, candidates, command):
    found = run(*command, candidates, *SMALL, plots=True)
    with opened(found.out / "report.html") as (page, faults):
        assert "<i>places" in page.inner_text("main")
        assert page.locator("main i").count() == 0
        assert min(page.evaluate("[...document.images].map((i) => i.naturalWidth)")) > 400
        assert faults == []


def test_no_plots_skips_the_report(coarse):
    assert not (coarse().out / "report.html").exists()
