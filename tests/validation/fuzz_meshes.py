"""Mutate mesh files and footprints: only a result or a refusal may come out.

python -m tests.validation.fuzz_meshes SECONDS [SEED]
"""

import faulthandler
import gzip
import random
import re
import resource
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import meshio
import numpy as np

from app.errors import InputError
from app.models.puff.setup.loading import load_setup
from app.settings.puff import PuffSettings
from mesh.builtin import square_mesh
from mesh.files import read_mesh
from mesh.simplices import MeshError
from tests.app.site.test_sites import BLOCKS, MOVES, geojson, polygon
from tests.mesh.samples import GMSH, POLYDATA, VTP, write_dolfinx, write_gmsh
from tests.paths import DATA

MEMORY, PATIENCE = 3 * 2**30, 20  # bytes, and seconds for one file
NUMBERS = b"0 -1 1 2 3 7 90 180 0.5 1e-9 1e-300 1e5 1e9 1e15 1e308 4294967296 NaN Infinity".split()
WORDS = [*NUMBERS, b"9" * 400, b"null", b"true", b"[]", b"{}", b'""', b"[[1]]", b"", b"\n"]


def write_seeds(folder):
    for k, case in enumerate(GMSH[::3]):
        write_gmsh(folder / f"g{k}.msh", *case)
    write_dolfinx(folder)
    square = square_mesh(2)
    points, cells = np.pad(square.points, [(0, 0), (0, 1)]), [("triangle", square.cells)]
    data = meshio.Mesh(points, [*cells, ("line", [[0, 1]])], {"wind": points})
    for binary in (False, True):
        for form in ("vtk42", "vtk", "vtu"):
            data.write(folder / f"{form}{binary}.{form[:3]}", form, binary=binary)
    for form in ("XML", "HDF", "Binary"):
        data.write(folder / f"{form}.xdmf", data_format=form)
    meshio.Mesh(square.points, cells).write(folder / "a.xml")
    (folder / "a.xml.gz").write_bytes(gzip.compress((folder / "a.xml").read_bytes()))
    texts = {"p.vtk": POLYDATA, "p.vtp": VTP}
    texts["yard.geojson"] = (DATA / "cases" / "yard_with_tags.geojson").read_text()
    for name, (move, crs, _) in MOVES.items():
        texts[f"{name}.geojson"] = geojson([polygon(move(block)) for block in BLOCKS], crs)
    for name, text in texts.items():
        (folder / name).write_text(text)


def mutated(data, rng):
    for _ in range(rng.choice((1, 1, 2, 5))):
        at, kind = rng.randrange(len(data) + 1), rng.random()
        span = at, at + rng.choice((0, 1, 4, 40))
        pattern = rb"-?\d[\d.e+-]*" if kind < 0.55 else rb'"[^"]*"|\[[^][]*\]|\w+'
        if kind < 0.7 and (found := list(re.finditer(pattern, data))):
            span, new = rng.choice(found).span(), rng.choice([*WORDS, rng.choice(found)[0]])
        elif kind < 0.85:
            new = rng.randbytes(span[1] - at)
        else:
            span, new = (
                rng.choice([span, span, (at, len(data))]),
                data[at // 2 :][: rng.randrange(40)],
            )
        data = data[: span[0]] + new + data[span[1] :]
    return data


def load(path, rng):
    def plan(unknowns, dimension):
        if unknowns > 20_000:
            raise InputError("too large to try")

    if path.suffix != ".geojson":
        read_mesh(path)
        return
    extent = rng.choice([None, None, (-20.0, -20.0, 99.0, 70.0), (4.349, 50.849, 4.352, 50.851)])
    size = rng.choice([None, 9.0, 9.0, 9.0])
    load_setup(PuffSettings(site=path, mesh_size=size, extent=extent), plan, lambda text: None)


def main(seconds, seed=0):
    folder, rng, outcomes = Path(tempfile.mkdtemp()), random.Random(seed), Counter()
    write_seeds(folder)
    kinds = {}
    for path in sorted(folder.iterdir()):
        kinds.setdefault(path.suffix, []).append((path.suffix, path.read_bytes()))
    print(f"After a crash or a hang, the input is {folder}/case.*", flush=True)
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    warnings.simplefilter("error", RuntimeWarning)
    faulthandler.enable()
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        suffix, data = rng.choice(kinds[rng.choice([*kinds, ".msh", ".msh", ".vtk", ".geojson"])])
        (path := folder / f"case{suffix}").write_bytes(mutated(data, rng))
        faulthandler.dump_traceback_later(PATIENCE, exit=True)
        try:
            load(path, rng)
            outcomes["read"] += 1
        except (InputError, MeshError):
            outcomes["refused"] += 1
        except Exception:
            outcomes["failed"] += 1
            path = path.rename(folder / f"failure{outcomes['failed']}{suffix}")
            print(path, traceback.format_exc(-2))
            continue
        path.unlink()
    faulthandler.cancel_dump_traceback_later()
    print(dict(outcomes))
    return bool(outcomes["failed"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
