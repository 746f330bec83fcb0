"""Try each limit on tables just past its value: `python -m tests.validation.limits`.

Each must be refused under a cap on memory and on processor time. Too many winds must be binned.
"""

import os
import resource
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from tests.paths import ROOT

MEMORY, SECONDS = 3 * 2**30, 30
BINNED = "65 winds are binned into 12 sectors"


def rows(header, row, count):
    return "\n".join([header, *map(row.format, range(count))])


def cases(folder):
    """What is tried, the command, and words of its refusal."""

    def file(text, name="table.csv"):
        (folder / name).write_text(text)
        return folder / name

    def readings(text, sensors=1):
        design = file(rows("name,x,y", "S{},0.1,0.1", sensors), "design.csv")
        return "invert", design, "--readings", file(text)

    yield "64 MB", ("eval", file("x,y\n" + " " * (2**26 - 3))), "64 MB"
    yield "64 MB of settings", ("eval", "--config", folder / "table.csv"), "64 MB"
    with zipfile.ZipFile(book := folder / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", " " * (2**26 + 1))
    yield "64 MB unpacked", ("eval", book), "64 MB"
    yield "lines", ("eval", file(rows("x,y", "0,{}", 10**6))), "1,000,000 lines"
    yield "lines of settings", ("eval", "--config", file("#\n" * (10**6 + 1))), "1,000,000 lines"
    np.save(array := folder / "array.npy", np.zeros((10**6 + 1, 2)))
    yield "rows of an array", ("eval", array), "1,000,000 rows"
    yield "cells", ("eval", file("x,y" + "," * 20_000_000)), "20,000,000 cells"
    yield "cells between spaces", ("eval", file("1 " * 20_000_001)), "20,000,000 cells"
    yield "ragged rows", ("eval", file(rows("x,y" + ",a" * 998, "0,{}", 20_001))), "cells"
    yield "sensors", ("eval", file(rows("x,y", "0.1,0.{}", 50_001))), "limit is 50,000"
    yield "times", ("eval", "--times", ",".join(map(str, range(1001)))), "at most 1000"
    many = file(rows("x,y", "0.1,0.1{}", 9091))
    yield "observations", ("eval", many, "--times", ",".join(map(str, range(11)))), "100,000"
    many = file(rows("x,y", "0.1,0.1{}", 6001))
    yield "exact observations", ("eval", many, "--times", 1, "--method", "exact"), "6,000"
    yield "readings", readings(rows("time,S0", "{},1", 100_001)), "limit is 100,000"
    yield "sensors × times", readings(rows("time,S0", "{},1", 9901), 101), "limit is 1,000,000"
    wide = rows("time" + "".join(f",S{k}" for k in range(101)), "{}" + ",1" * 101, 19_802)
    yield "cells of readings", readings(wide, 101), "limit is 2,000,000"
    yield "time after the release", readings("time,S0\n10000001,1"), "Unix time"
    design = file("x,y\n0.1,0.1", "design.csv")
    yield "winds", ("eval", design, "--wind-rose", file(rows("from,speed", "{},1", 65))), BINNED
    yield "wind speed", ("eval", design, "--wind-rose", file("from,speed\n0,90.1")), "90 m/s"


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))


def main():
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        for what, args, words in cases(Path(folder)):
            program = sys.executable, "-c", "import sys, app; sys.exit(app.main())"
            command = [*program, *map(str, args), "--resolution", "20", "--out", f"{folder}/out"]
            before = os.times().children_user
            done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, preexec_fn=cap)
            status, verb = (0, "binned") if words == BINNED else (2, "refused")
            passed = done.returncode == status and words in done.stderr
            failures += not passed
            outcome = verb if passed else f"FAILED ({done.returncode}) {done.stderr[-400:]}"
            print(f"{what}: {outcome} in {os.times().children_user - before:.1f} s", flush=True)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
