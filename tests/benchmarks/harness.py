"""Time whole processes, watch their memory, and print figures beside their targets."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tests.paths import ROOT, SHARED

BUILD = ROOT / "build" / "bench"  # peers are installed here, and figures drawn
_failures = []


@dataclass
class Timed:
    wall: float
    result: dict
    largest_mb: float  # the peak resident set of the largest process
    total_mb: float  # the peak of the sum, with shared pages counted once

    @property
    def estimate(self):
        return self.result["seconds"]["estimate"]


def timed(command, env=None, watch=False):
    """Run a command that prints JSON last. Watching memory costs time, so it is a choice."""
    start, peaks, done = time.perf_counter(), [0.0, 0.0], threading.Event()
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=env
    )

    def sample():
        while watch and not done.wait(0.05 + peaks[1] / 4000):  # a look slows a large process
            family = _family(process.pid)
            peaks[0] = max(peaks[0], *(_megabytes(pid, "status", "VmHWM:") for pid in family))
            peaks[1] = max(peaks[1], sum(_megabytes(pid, "smaps_rollup", "Pss:") for pid in family))

    watcher = threading.Thread(target=sample)
    watcher.start()
    stdout, stderr = process.communicate()
    wall = time.perf_counter() - start
    done.set()
    watcher.join()
    if process.returncode:
        raise RuntimeError(f"{command} failed:\n{stderr}")
    return Timed(wall, json.loads(stdout[("\n" + stdout).rindex("\n{") :]), *peaks)


def plumetrace(*args, ranks=1, watch=False, plots=False):
    launcher = ["mpirun", "-n", ranks] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as out:
        flags = ["--json", "--out", out, *([] if plots else ["--no-plots"])]
        program = Path(sys.executable).with_name("plumetrace")
        return timed([*launcher, program, *args, *flags], watch=watch)


def alternate(*jobs, repeats=3, warm_up=True):
    """Each job's fastest run. They take turns, after one run each to fill the caches."""
    rounds = [[job() for job in jobs] for _ in range(repeats + warm_up)]
    return [min(runs, key=lambda run: run.wall) for runs in zip(*rounds[warm_up:], strict=True)]


def report(what, value, unit="", at_least=None, at_most=None):
    """Print a figure beside its target. A miss makes `conclude` fail."""
    verdict = ""
    if at_least is not None or at_most is not None:
        met = value >= at_least if at_most is None else value <= at_most
        target = f"≥ {at_least:g}" if at_most is None else f"≤ {at_most:g}"
        verdict = f"  (target {target}: {'met' if met else 'MISSED'})"
        if not met:
            _failures.append(f"missed: {what.strip()}, {value:.3g} for a target {target}")
    digits = 6 if value > 100 else 3
    print(f"  {what}: {value:.{digits}g}{unit}{verdict}", flush=True)


def not_measured(what, reason):
    """Say that a check could not run. That makes `conclude` fail too."""
    _failures.append(f"not measured: {what}; {reason}")
    print(f"  {what}: NOT MEASURED; {reason}", flush=True)


def require_shared(name):
    """A folder or file of others' data. Without it the process ends with status 1."""
    if not (SHARED / name).exists():
        not_measured(name, f"it needs ../shared/{name}")
        conclude()
    return SHARED / name


def conclude():
    """End the process: with status 1 if a target was missed or a check could not run."""
    sys.exit("\n".join(["", *_failures]) if _failures else 0)


def describe_machine():
    from app.solver.native import instruction_set

    info = Path("/proc/cpuinfo").read_text()
    model = info.split("model name")[1].split("\n")[0].strip(" \t:")
    print(f"{model}, {len(os.sched_getaffinity(0))} cores, {instruction_set()}")


def pip_install(folder, *requirements):
    if not (folder / ".ready").exists():
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--upgrade", "--target"]
        subprocess.run([*install, folder, *requirements], check=True)
        (folder / ".ready").touch()


def _family(pid):
    children = []
    with suppress(OSError):
        for task in Path(f"/proc/{pid}/task").iterdir():
            children += (task / "children").read_text().split()
    return [pid, *(member for child in children for member in _family(child))]


def _megabytes(pid, file, key):
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/{file}").read_text().split(key)[1].split()[0]) * 1024 / 1e6
    return 0.0
