"""The proof of detection under a minimum spacing that binds."""

import tempfile
from pathlib import Path

from tests.benchmarks.harness import plumetrace, report
from tests.benchmarks.leaks import six_blocks

CAMPUS = Path(__file__).parents[2] / "examples" / "campus"


def spaced(name, flags, cases):
    """Each case is a number of sensors and a spacing in metres."""
    for sensors, spacing in cases:
        request = "optimize", *flags, "--sensors", sensors
        free = plumetrace(*request).result
        run = plumetrace(*request, "--min-spacing", spacing)
        print(
            f"  {name}, {sensors} sensors {spacing} m apart: detection {run.result['value']:.3f} "
            f"in {run.wall:.1f} s, and {free['value']:.3f} without the spacing"
        )
        report("  the proven gap", 100 * run.result["gap"], "%", at_most=2)


def run():
    campus = (
        *("--site", CAMPUS / "buildings.geojson"),
        *("--sources", CAMPUS / "sources.csv"),
        *("--weather", CAMPUS / "weather.csv"),
    )
    spaced("the campus", campus, [(8, 60)])
    spaced("the campus with no clearance", (*campus, "--clearance", 0), [(6, 80)])
    with tempfile.TemporaryDirectory() as name:
        blocks = six_blocks(Path(name))
        spaced("six blocks", blocks, [(4, 80), (8, 60), (12, 45)])
        spaced("six blocks with no clearance", (*blocks, "--clearance", 0), [(8, 40)])
