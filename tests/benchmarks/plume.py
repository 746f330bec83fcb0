"""The memory and the growth of the leak's wind, and the cost of many plumes."""

import tempfile
import time
from pathlib import Path

import numpy as np

from app.models.leak.dispersion.interpolation import interpolation_matrix
from app.models.leak.dispersion.solving import BLENDED_TOLERANCE
from app.models.leak.dispersion.transport import solve_plume, transport_in_wind
from tests.app.models.leak.support import SIX_BLOCKS, fresh_wind, geojson, make_site
from tests.benchmarks.harness import plumetrace, report


def clocked(job):
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def many_plumes():
    site = make_site(SIX_BLOCKS, [15] * 6, 30)
    wind, seconds = clocked(lambda: fresh_wind(site, 240, 3.3))
    streets = np.column_stack([np.linspace(2, 148, 50), np.full(50, 47.5), np.ones(50)])
    sources = interpolation_matrix(wind.grid, wind.air, streets)

    def plumes():  # to the tolerance of a design
        matrix = transport_in_wind(wind)
        fields = (sources[[k]].toarray() for k in range(50))
        return [solve_plume(matrix, wind.grid, field, BLENDED_TOLERANCE).max() for field in fields]

    print(f"  six blocks, {wind.grid.cells:,} cells: the wind {seconds:.2f} s")
    report("50 plumes", clocked(plumes)[1] / seconds, "× the wind's time", at_most=0.5)


def growth():
    with tempfile.TemporaryDirectory() as folder:
        (site := Path(folder) / "site.geojson").write_text(geojson(SIX_BLOCKS, [15] * 6))
        flags = "plume", "--site", site, "--wind-from", 240, "--wind-speed", 3, "--no-cache"
        flags += "--source", "75,47.5,1", "--cell-size"
        small, large = (plumetrace(*flags, cell, watch=True) for cell in (3.3, 1.11))
    (few, quick), (many, slow) = (
        (outcome.result["cells"], outcome.result["seconds"]["setup"] + outcome.estimate)
        for outcome in (small, large)
    )
    print(
        f"  {few:,} cells in {quick:.1f} s, {many:,} in {slow:.1f} s and {large.largest_mb:.0f} MB"
    )
    report("ten times the cells", slow / quick * 10 * few / many, "× the time", at_most=15)
    more = (large.largest_mb - small.largest_mb) / (many - few) * 1000
    report("a million more cells", more, " GB", at_most=3)


def run():
    many_plumes()
    growth()
