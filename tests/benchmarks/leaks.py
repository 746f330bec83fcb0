"""Placing sensors for leaks among six blocks, and the search of a record."""

import os
import sys
import tempfile
import time
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from unittest.mock import patch

import numpy as np

from oed.constraints import Constraints
from oed.coverage import Coverage, cover
from tests.app.models.leak import weather
from tests.app.models.leak.support import SIX_BLOCKS, geojson
from tests.benchmarks.harness import BUILD, alternate, pip_install, plumetrace, report, timed


def six_blocks(folder):
    """On a map, so that the sun gives three classes of stability."""
    import shapely

    east, north = 500_000, 5_600_000
    blocks = shapely.transform(SIX_BLOCKS, lambda points: points + np.array([east, north]))
    (folder / "site.geojson").write_text(geojson(blocks, [15] * 6))
    (folder / "year.csv").write_text(weather.year())
    site = (
        "--site",
        folder / "site.geojson",
        "--crs",
        "EPSG:32631",
        "--weather",
        folder / "year.csv",
    )
    return *site, "--sources", f"{east},{north},{east + 150},{north + 95}"


def placing(folder):
    flags = "optimize", *six_blocks(folder), "--sensors", 8
    one = plumetrace(*flags, "--no-cache", plots=True)
    two = plumetrace(*flags, ranks=2, watch=True, plots=True)
    result = two.result
    print(
        f"  {len(result['sources'])} sources, {result['candidates']} candidates, "
        f"{result['unknowns']:,} cells: detection {result['value']:.3f}"
    )
    report("cold, on two ranks", two.wall, " s", at_most=300)
    report("its memory", two.total_mb / 1000, " GB", at_most=4)
    report("two ranks against one", one.wall / two.wall, "× faster", at_least=1.7)
    for change in (("--sensors", 6), ("--rate", 0.3), ("--threshold", 0.5)):
        for plots in (True, False):
            again = plumetrace(*flags, *change, ranks=2, plots=plots)
            what = f"{' '.join(map(str, change))}{' --no-plots' * (not plots)}, {again.wall:.1f} s"
            report(what, again.wall / two.wall, " of the cold run", at_most=0.1)
        report("  its gap", 100 * again.result["gap"], "%", at_most=1)
    return flags


def against_chama(folder, flags):
    from app import main

    pip_install(BUILD / "chama", "chama==0.3.0", "pyomo", "highspy", "pandas")
    for rate in (1, 0.3):
        quiet = "--rate", rate, "--quiet", "--no-plots", "--out", folder / "out"
        watched = patch("app.studies.covering.Coverage", side_effect=Coverage)
        with watched as spy, redirect_stdout(StringIO()):
            main(list(map(str, flags + quiet)))
        detects, weights = spy.call_args.args
        n, start = detects.shape[1], time.perf_counter()
        limits = Constraints(8, [], np.ones(n, bool), np.zeros((n, 1)), 0, np.zeros(n), np.inf)
        ours = cover(merged := Coverage(detects, weights), limits, np.random.default_rng(0), 60)
        seconds = time.perf_counter() - start
        np.savez(folder / "table.npz", detects=merged.detects, weights=merged.weights)
        driver = [
            sys.executable,
            "-P",
            Path(__file__).with_name("chama_driver.py"),
            folder / "table.npz",
            8,
        ]
        theirs = timed(driver, os.environ | {"PYTHONPATH": str(BUILD / "chama")}).result
        print(
            f"  {rate} kg/h, {len(weights):,} scenarios in {len(merged.weights):,} groups: Chama "
            f"{merged.value(theirs['chosen']):.4f} in {theirs['seconds']:.1f} s, "
            f"ours {ours.value:.4f} in {seconds:.1f} s"
        )
        report("  against Chama", theirs["seconds"] / seconds, "× faster", at_least=1)
        report("  the proven gap", 100 * ours.gap, "%", at_most=1)


def searching(folder):
    (folder / "sources.csv").write_text("x,y,z\n0,0,2\n30,10,2\n-20,20,2\n10,-30,2\n-30,-10,2")
    ring = 60 * np.exp(2j * np.pi * np.arange(8) / 8)
    (folder / "ring.csv").write_text(
        "x,y\n" + "\n".join(f"{p.real:.1f},{p.imag:.1f}" for p in ring)
    )
    jobs = []
    for days in (3, 30):
        (wind := folder / f"wind{days}.csv").write_text(
            weather.table(*weather.winds(1440 * days, 1))
        )
        flags = (
            "invert",
            folder / "ring.csv",
            "--sources",
            folder / "sources.csv",
            "--weather",
            wind,
        )
        made = [Path(sys.executable).with_name("plumetrace"), *flags, "--simulate", "--json"]
        timed([*made, "--no-plots", "--out", folder / str(days)])
        flags += "--readings", folder / str(days) / "readings.csv"
        jobs.append(lambda flags=flags: plumetrace(*flags))
    short, long = alternate(*jobs, repeats=2, warm_up=False)
    print(
        f"  readings each minute: three days {short.estimate:.2f} s, a month {long.estimate:.2f} s"
    )
    report("a month against three days", long.estimate / short.estimate, "×", at_most=12)


def run():
    with tempfile.TemporaryDirectory() as name:
        against_chama(Path(name), placing(Path(name)))
        searching(Path(name))
