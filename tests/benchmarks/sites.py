"""A real city block: twelve sensors on two ranks, and the mesh's error."""

import tempfile
from pathlib import Path

from tests.benchmarks.harness import plumetrace, report
from tests.paths import ROOT, SHARED

BLOCK = SHARED / "sites" / "brussels_block.geojson"
SITE = BLOCK if BLOCK.exists() else ROOT / "examples" / "campus" / "buildings.geojson"


def flags(direction):
    return "--site", SITE, "--wind-speed", 3, "--wind-from", direction


def run():
    print(f"  on {SITE.name}")
    best = plumetrace("optimize", *flags(240), "--sensors", 12, ranks=2, watch=True, plots=True)
    print(f"  {best.result['unknowns']:,} unknowns, {best.result['candidates']} candidates")
    report("one direction", best.wall, " s", at_most=180)
    report("its peak memory", best.total_mb, " MB", at_most=4000)
    with tempfile.TemporaryDirectory() as folder:
        design = Path(folder) / "best.csv"
        design.write_text("x,y\n" + "".join(f"{s['x']},{s['y']}\n" for s in best.result["sensors"]))
        checked = plumetrace("eval", design, *flags(240), "--check-mesh", ranks=2)
    change = checked.result["designs"][0]["mesh_check"]["logdet_change"]
    report("change in logdet on a finer mesh", 100 * abs(change), "%", at_most=2)
