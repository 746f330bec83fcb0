"""Does the detection of the README's design for leaks hold on 2 m cells with 24 directions?

The designs for other clearances are scored too, since the default was chosen among them.
"""

import tempfile
from pathlib import Path

from tests.benchmarks.harness import conclude, plumetrace, report
from tests.paths import ROOT

CAMPUS = ROOT / "examples" / "campus"
SITE = (
    *("--site", CAMPUS / "buildings.geojson", "--sources", CAMPUS / "sources.csv"),
    *("--weather", CAMPUS / "weather.csv"),
)
CLEARANCES = 0, 3, 5, 10, 12.5, 15, 18, 20  # metres


def place(path, *flags):
    """Write the best four sensors to `path`, and return the detection that `optimize` claims."""
    result = plumetrace("optimize", *SITE, "--sensors", 4, *flags).result
    rows = [f"{sensor['x']},{sensor['y']},{sensor['z']}\n" for sensor in result["sensors"]]
    path.write_text("lon,lat,z\n" + "".join(rows))
    return result["detection"]


def main(folder):
    trials = {f"clearance {metres} m": ("--clearance", metres) for metres in CLEARANCES}
    trials["the default"] = ()
    paths = [folder / f"design{k}.csv" for k in range(len(trials))]
    claims = [place(path, *flags) for path, flags in zip(paths, trials.values(), strict=True)]
    finer = plumetrace("eval", *paths, *SITE, "--cell-size", 2, "--directions", 24).result
    checks = [design["detection"] for design in finer["designs"]]
    for label, claim, check in zip(trials, claims, checks, strict=True):
        print(f"  {label}: {claim:.1%} as placed, {check:.1%} on 2 m cells with 24 directions")
    report("the default's change", 100 * abs(checks[-1] - claims[-1]), " points", at_most=3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
    conclude()
