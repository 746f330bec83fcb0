"""Does a design for leaks hold in winds that were not solved, and in hours that it has not seen?"""

import tempfile
from pathlib import Path

from tests.benchmarks.harness import plumetrace, require_shared
from tests.benchmarks.leaks import six_blocks


def main(folder):
    flags = six_blocks(folder)

    def placed(*more):
        found = plumetrace("optimize", *flags, "--sensors", 8, *more, ranks=2).result
        rows = (f"{own['x']},{own['y']},{own['z']}" for own in found["sensors"])
        (folder / "design.csv").write_text("\n".join(["x,y,z", *rows]))
        places = [(own["x"] - 500_000, own["y"] - 5_600_000) for own in found["sensors"]]
        inside = sum(0 < x < 150 and 0 < y < 95 for x, y in places)
        return found["value"], inside

    def scored(*more):
        return plumetrace("eval", folder / "design.csv", *flags, *more, ranks=2).result["designs"][
            0
        ]["detection"]

    for rate in (1, 0.3):
        (claimed, inside), finer = (
            placed("--rate", rate),
            scored("--rate", rate, "--directions", 24),
        )
        print(
            f"  {rate} kg/h: {claimed:.3f} with 12 directions, {finer:.3f} with 24; "
            f"{inside} of 8 in the streets"
        )
        assert abs(claimed - finer) < 0.03 and inside >= 7
    lines = require_shared("files/weather/greensboro_tmy3.csv").read_text().splitlines()
    top = 2  # lines above the first hour
    for name, hours in (("first", lines[top : top + 4380]), ("second", lines[top + 4380 :])):
        (folder / f"{name}.csv").write_text("\n".join([*lines[:top], *hours, ""]))
    first, second = (
        ("--rate", 0.3, "--weather", folder / f"{name}.csv") for name in ("first", "second")
    )
    year = flags.index("--weather")
    flags = *flags[:year], *flags[year + 2 :]  # a second --weather would be joined to it
    best, chosen = placed(*second)[0], placed(*first)[0]
    print(
        f"  Greensboro, 0.3 kg/h: on the first half-year "
        f"{chosen:.3f}, on the second {scored(*second):.3f}, whose own best has {best:.3f}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
