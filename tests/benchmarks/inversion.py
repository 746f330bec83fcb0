"""The cost of an inversion, and the size and response of the explorer's page."""

import subprocess
import tempfile
from pathlib import Path

from tests.benchmarks.harness import alternate, not_measured, plumetrace, report
from tests.benchmarks.placement import JOB
from tests.browser import CHROMIUM, opened
from tests.paths import DATA

# From the click until the browser has drawn the next frame.
CLICKS = """async () => {
  const dots = [...document.querySelectorAll(".candidate")], times = [];
  for (let k = 0; k < 20; k++) {
    const start = performance.now();
    dots[13 * k + 5].dispatchEvent(new MouseEvent("click"));
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    times.push(performance.now() - start);
  }
  return times;
}"""


def run():
    one, inversion = alternate(
        lambda: plumetrace("eval"),
        lambda: plumetrace("invert", "--readings", DATA / "readings35.csv"),
    )
    print(f"  one evaluation {one.wall:.2f} s; one inversion {inversion.wall:.2f} s")
    report("an inversion, warm", inversion.wall / one.wall, " evaluations", at_most=3)
    with tempfile.TemporaryDirectory() as out:
        subprocess.run(["plumetrace", *JOB, "35", "--out", out], check=True, capture_output=True)
        page = Path(out) / "report.html"
        report("the page with 301 candidates", page.stat().st_size / 1e6, " MB", at_most=5)
        if not CHROMIUM:
            not_measured("clicks", "chromium is not on PATH")
            return
        with opened(page) as (tab, _):
            slowest = max(tab.evaluate(CLICKS))
    report("the slowest of 20 clicks, from 35 sensors on", slowest, " ms", at_most=100)
