"""A logger's table of 20 million values, wide and long."""

import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import plumetrace, report

VALUES = 20_000_000


def write(path, sensors, long):
    """Each second, with a gap in a hundred. A long table has three values a row."""
    rng, rows = np.random.default_rng(0), VALUES // (3 * sensors if long else sensors)
    names, texts = [f"S{k}" for k in range(sensors)], [f"{x:.4f}" for x in rng.normal(2, 0.3, 9900)]
    texts = np.array(texts + [""] * 100, object)
    with path.open("w") as file:
        print("time,sensor,value" if long else ",".join(["time", *names]), file=file)
        for start in range(0, rows, 100_000):
            stamps = np.datetime64("2024-01-01T00:00:00") + np.arange(
                start, min(rows, start + 100_000)
            )
            cells = texts[rng.integers(len(texts), size=(len(stamps), sensors))].tolist()
            for stamp, own in zip(stamps.astype(str).tolist(), cells, strict=True):
                lines = map(",".join, zip(names, own, strict=True)) if long else [",".join(own)]
                file.writelines(f"{stamp}Z,{line}\n" for line in lines)


def run():
    for name, long in (("wide", False), ("long", True)):
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder) / "readings.csv", 8, long)
            done = plumetrace("check", path, watch=True)
            print(f"  {name}: {done.result['records']:,} rows, {path.stat().st_size >> 20} MB")
        report("  time", done.wall, " s", at_most=30)
        report("  memory", done.largest_mb / 1000, " GB", at_most=2)
