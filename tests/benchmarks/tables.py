"""Reading tables: ten times the size should cost about ten times as much."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from app.readers.cfd.wind_field import read_wind_field
from app.readers.coordinates import read_positions
from app.readers.loggers.readings import read_readings
from app.readers.sensor_table import read_sensors
from mesh.frames import Frame
from oed.design import Design
from tests.benchmarks.harness import report

SIZE = 4000  # rows, or columns of the wide table


def quiet(text):
    pass


def design(path):
    return read_positions(read_sensors(path, quiet).table, Frame())


def cases(n):
    def rows(header, row):
        return "\n".join([header, *(row.format(k, k % 97, k // 97) for k in range(n))])

    names, points = tuple(f"S{k}" for k in range(n)), np.zeros((n, 2))
    sensors = Design("all", names, points, np.ones(n), np.ones(n), points)
    readings = partial(read_readings, design=sensors, warn=quiet)
    field = partial(read_wind_field, frame=Frame(), warn=quiet)
    wide = "time," + ",".join(f"{name} (ppm)" for name in names) + "\n1" + ",0.5" * n
    return {
        "a design": (design, rows("name,x,y", "S{},{}.5,{}.5")),
        "units in its cells": (design, rows("name;x;y", "S{};{},5 ft;{},5 ft")),
        "a comment on each row": (design, rows("x y", "# mast {} by the gate\n{} {}")),
        "long readings": (readings, rows("sensor,value,unit,time", "S{},{}.5,ppm,1")),
        "wide readings": (readings, wide),
        "wide, with no header": (readings, "1" + ",0.5" * n),
        "a wind field": (field, rows("id,Points:0,Points:1,U:0,U:1", "{},{},{},1.5,0.5")),
    }


def seconds(read, text):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "table.csv").write_text(text)
        start = time.process_time()
        read(path)
        return time.process_time() - start


def run():
    small, large = cases(SIZE), cases(10 * SIZE)
    for name in small:
        # In turns, so that neither finds its own headings in a cache.
        first, second = np.min([[seconds(*c[name]) for c in (small, large)] for _ in range(2)], 0)
        report(f"{name}, {second:.2f} s for {10 * SIZE:,}", second / first, " times", at_most=15)
