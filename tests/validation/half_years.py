"""Does a design that was chosen for --within on half a year keep its claim on the other half?"""

import tempfile
from pathlib import Path

import plumetrace
from tests.benchmarks.harness import require_shared

SOURCES = [[0, 0, 2], [30, 10, 2], [-20, 20, 2], [10, -30, 2], [-30, -10, 2]]
HEADER_LINES = {"greensboro_tmy3.csv": 2, "richmond.epw": 8}
MARGIN = 0.1  # of detection, as the manual states it


def halves(name, folder):
    """Write the two halves of a station's year, and return their paths."""
    lines = require_shared(f"files/weather/{name}").read_text().splitlines()
    top = HEADER_LINES[name]
    middle = (top + len(lines)) // 2
    paths = folder / f"first_{name}", folder / f"second_{name}"
    for path, hours in zip(paths, (lines[top:middle], lines[middle:]), strict=True):
        path.write_text("\n".join([*lines[:top], *hours, ""]))
    return paths


def main(folder):
    model = plumetrace.Model(sources=SOURCES, cell_size=4)
    changes = []
    for name in HEADER_LINES:
        first, second = halves(name, folder)
        for seen, unseen in ((first, second), (second, first)):
            for rate in (1, 0.5):
                question = {"within": "24h", "rate": rate}
                design = model.optimize(sensors=4, weather=seen, **question)
                score = model.evaluate(design, weather=unseen, **question)
                changes.append(score.detection - design.detection)
                print(
                    f"  {seen.name}, {rate} kg/h: claimed {design.detection:.3f}, "
                    f"and {score.detection:.3f} on the other half"
                )
    print(f"  changes from {100 * min(changes):+.1f} to {100 * max(changes):+.1f} points")
    assert min(changes) > -MARGIN


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
