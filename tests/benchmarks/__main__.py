"""Run the benchmarks: `make bench`, or `make bench ARGS="peer memory"` for some of them.

Every figure is a ratio within this run, or a size. All parts run to their end. The status is 1 if
a target was missed, or a peer is absent.
"""

import importlib
import os
import sys
import tempfile

DEFAULT = [
    "peer",
    "problems",
    "release",
    "memory",
    "methods",
    "libraries",
    "tall",
    "placement",
    "designs",
    "certificate",
    "inversion",
    "sites",
    "kernel",
    "scaling",
    "choices",
    "tables",
    "loggers",
    "cube",
    "wake",
    "plume",
    "leaks",
    "within",
    "spacing",
    "inventory",
]
OPT_IN = ["directions", "million", "largest_cube"]


def main(names):
    if unknown := set(names) - {*DEFAULT, *OPT_IN}:
        sys.exit(f"unknown benchmark {unknown.pop()}; choose from {', '.join(DEFAULT + OPT_IN)}")
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as cache:
        os.environ["PLUMETRACE_CACHE"] = cache
        from tests.benchmarks.harness import conclude, describe_machine

        describe_machine()
        for name in names or DEFAULT:
            module = importlib.import_module(f"tests.benchmarks.{name}")
            print(f"\n== {name}: {module.__doc__.splitlines()[0]}", flush=True)
            module.run()
    conclude()


main(sys.argv[1:])
