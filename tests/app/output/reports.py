"""One small run of each kind that writes a report, with tables that are long and wide."""

from tests.app.models.leak import weather
from tests.app.models.pde.test_reference import IMPORT
from tests.app.studies.test_find_leaks import FROM, SENSORS, SOURCES, SPEED, TIMES, places
from tests.paths import ROOT

DESIGNS = ROOT / "examples" / "designs"
KINDS = [
    *("eval puff", "eval problem", "eval leak", "optimize puff", "optimize cube", "optimize leak"),
    *("invert puff", "invert problem", "invert leak", "invert area", "plume", "check"),
]
LONG_NAME = "Northern_perimeter_fence_by_the_MAINTENANCE_WORKSHOP_mast_17"


def _lattice(count):
    """A table of so many sensors in the open air of the built-in site."""
    rows = [f"s{k},{0.04 + 0.04 * (k % 24):.2f},{[0.05, 0.5, 0.92][k // 24]}" for k in range(count)]
    return "\n".join(["name,x,y", *rows])


def commands(folder):
    """Write the inputs into `folder`, and return the arguments of each kind of run."""

    def write(name, text):
        path = folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    coarse = "--resolution", 20
    warned_of = "--kappa", 0.0002  # for which the mesh is too coarse
    quick = *coarse, "--times", 0.5, "--no-bound", "--search", "greedy"
    north = write("north/design.csv", _lattice(6))
    south = write("south/design.csv", _lattice(3))
    raised = write("raised.csv", "x,y,z\n0.1,0.1,0.9\n0.9,0.9,0.9\n0.1,0.9,0.8\n")
    cube = "--dimension", 3, "--resolution", 4, "--candidates", raised
    many = write("many.csv", _lattice(72))
    problem = "--problem", write("aquifer.py", f"{IMPORT}problem = aquifer(8)\n")
    ring = write("ring.csv", places(SENSORS))
    pair = write("pair.csv", places({LONG_NAME: 60j, "<b>Süd</b>": -60j}))
    record = write("wind.csv", weather.table(TIMES[:720], SPEED[:720], FROM[:720]))
    air = "--weather", record, "--wind-height", 2, "--rate", 20, "--directions", 8, "--cell-size", 8
    listed = "--sources", write("sources.csv", places(SOURCES)), *air
    area = "--sources", "-30,-30,30,30", "--source-spacing", 15, *air
    plume = "--wind-from", 270, "--wind-speed", 3, "--source", "0,0,2", "--cell-size", 8
    probes = write("probes.csv", places(SENSORS | {LONG_NAME: 9}))
    return {
        "eval puff": ["eval", south, north, DESIGNS / "few5.csv", *coarse, *warned_of],
        "eval problem": ["eval", south, north, *problem, "--criterion", "variance"],
        "eval leak": ["eval", pair, ring, *area, "--within", "2h"],
        "optimize puff": ["optimize", "--candidates", many, "--sensors", 60, *quick],
        "optimize cube": ["optimize", *cube, "--sensors", 2],
        "optimize leak": ["optimize", "--candidates", ring, "--sensors", 3, *area],
        "invert puff": ["invert", north, "--simulate", *coarse],
        "invert problem": ["invert", north, "--simulate", *problem],
        "invert leak": ["invert", ring, "--simulate", *listed, "--by", "day"],
        "invert area": ["invert", ring, "--simulate", *area],
        "plume": ["plume", *plume, "--probes", probes],
        "check": ["check", many],
    }
