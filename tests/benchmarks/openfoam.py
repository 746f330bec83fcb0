"""A case for simpleFoam on the cells of one of our grids, with the same inflow and closure."""

import os
import re
import subprocess
import time

import numpy as np

from app.models.leak.flow.grid import INNER
from app.models.leak.flow.inflow import inflow_speed

_HEAD = "FoamFile {{version 2.0; format ascii; class {}; object {};}}\n"
_FILES = {
    "system/fvSchemes": "ddtSchemes {default steadyState;} gradSchemes {default Gauss linear;}"
    "divSchemes {default Gauss linear; div(phi,U) bounded Gauss linearUpwind grad(U);"
    "div(phi,k) bounded Gauss upwind; div(phi,epsilon) bounded Gauss upwind;}"
    "laplacianSchemes {default Gauss linear orthogonal;} interpolationSchemes {default linear;}"
    "snGradSchemes {default orthogonal;}",
    # The fast settings of OpenFOAM's own tutorials. It stops only when told to.
    "system/fvSolution": "solvers {p {solver GAMG; smoother GaussSeidel; relTol 0.1;}"
    '"(U|k|epsilon)" {solver smoothSolver; smoother symGaussSeidel; relTol 0.1;}}'
    "SIMPLE {consistent yes;}"
    'relaxationFactors {equations {U 0.9; ".*" 0.7;}}',
    "constant/transportProperties": "transportModel Newtonian; nu 1.5e-5;",
    "constant/turbulenceProperties": "simulationType RAS;"
    "RAS {RASModel kEpsilon; turbulence on; kEpsilonCoeffs {sigmaEps 1.167;}}",
}


def _listed(values):
    """The values as a list in OpenFOAM's syntax. Rows of four are faces."""
    values = np.asarray(values).tolist()
    if values and isinstance(values[0], list):
        values = [f"{'4' * (len(row) == 4)}({' '.join(map(str, row))})" for row in values]
    return f"{len(values)}(" + "\n".join(map(str, values)) + ")"


def _mesh(grid, air):
    """The files of polyMesh, and the heights of the inlet's faces."""
    number = np.pad(np.where(air, np.cumsum(air).reshape(air.shape) - 1, -1), 1, constant_values=-2)
    nodes = np.arange(np.prod(np.add(air.shape, 1))).reshape(np.add(air.shape, 1))
    patches = {name: [] for name in ("", "inlet", "outlet", "sides", "ground", "walls")}
    ends = ("inlet", "outlet"), ("ground", "sides"), ("sides", "sides")
    for d, (a, b) in enumerate(((1, 2), (2, 0), (0, 1))):
        unit = np.eye(3, dtype=int)
        at = np.argwhere(np.ones(air.shape + unit[d]))
        before, after = number[tuple((at + 1 - unit[d]).T)], number[tuple((at + 1).T)]
        steps = 0, unit[a], unit[a] + unit[b], unit[b]
        faces = np.column_stack([nodes[tuple((at + step).T)] for step in steps])
        inner = (before >= 0) & (after >= 0)
        patches[""].append(np.column_stack([before, after, faces])[inner])
        for owner, other, corners, end in (
            (after, before, faces[:, ::-1], 0),
            (before, after, faces, 1),
        ):
            for name, mark in (("walls", -1), (ends[d][end], -2)):
                patches[name].append(
                    np.column_stack([owner, other, corners])[(owner >= 0) & (other == mark)]
                )
    patches = {name: np.vstack(parts) for name, parts in patches.items()}
    patches[""] = patches[""][np.lexsort(patches[""].T[1::-1])]
    every = np.vstack(list(patches.values()))
    starts = np.cumsum([len(faces) for faces in patches.values()])
    points = np.stack(np.meshgrid(*(e[1:-1] for e in grid.edges), indexing="ij"), -1).reshape(-1, 3)
    kinds = "patch", "patch", "patch", "wall", "wall"
    boundary = "".join(
        f"{name} {{type {kind}; nFaces {len(patches[name])}; startFace {start};}}"
        for name, kind, start in zip(list(patches)[1:], kinds, starts, strict=False)
    )
    files = {
        "points": ("vectorField", _listed(points)),
        "faces": ("faceList", _listed(every[:, 2:])),
        "owner": ("labelList", _listed(every[:, 0])),
        "neighbour": ("labelList", _listed(patches[""][:, 1])),
        "boundary": ("polyBoundaryMesh", f"5({boundary})"),
    }
    return files, points[patches["inlet"][:, 2:], 1].mean(axis=1)


def write_case(folder, site, wind, friction):
    """The mesh of the wind's open cells, and an inflow with this friction velocity."""
    air = wind.air.cells[INNER] > 0.5
    files, inlet = _mesh(wind.grid, air)
    heights = np.broadcast_to(wind.grid.centres[1], wind.grid.shape)[INNER][air]

    def state(z):
        speed = friction * inflow_speed(z, site.roughness)
        energy = friction**2 / 0.3 + 0 * z
        loss = friction**3 / 0.41 / (z + site.roughness)
        return {
            "U": np.outer(speed, [1, 0, 0]),
            "k": energy,
            "epsilon": loss,
            "p": 0 * z,
            "nut": 0 * z,
        }

    fixed = "fixedValue; value {}"
    free = "zeroGradient"
    flat = "; value uniform 1e-9"
    rough = (
        f"nutkRoughWallFunction; Ks uniform {19.6 * site.ground_roughness}; Cs uniform 0.5{flat}"
    )
    rules = {  # the dimensions, then at the inlet, the outlet, the ground and the walls
        "U": ("1 -1", fixed, free, "noSlip", "noSlip"),
        "p": ("2 -2", free, "fixedValue; value uniform 0", free, free),
        "k": ("2 -2", fixed, free, *[f"kqRWallFunction{flat}"] * 2),
        "epsilon": ("2 -3", fixed, free, *[f"epsilonWallFunction{flat}"] * 2),
        "nut": ("2 -1", *[f"calculated{flat}"] * 2, rough, f"nutkWallFunction{flat}"),
    }
    texts = {name: ("dictionary", text) for name, text in _FILES.items()}
    texts |= {f"constant/polyMesh/{name}": file for name, file in files.items()}
    for name, (powers, *conditions) in rules.items():
        kind = "vector" if name == "U" else "scalar"
        inside, edge = (
            f"nonuniform List<{kind}> {_listed(state(z)[name])}" for z in (heights, inlet)
        )
        pairs = zip(
            ("inlet", "outlet", "ground", "walls", "sides"), [*conditions, "slip"], strict=True
        )
        patches = "".join(f"{patch} {{type {rule.format(edge)};}}" for patch, rule in pairs)
        text = (
            f"dimensions [0 {powers} 0 0 0 0]; internalField {inside}; boundaryField {{{patches}}}"
        )
        texts[f"0/{name}"] = f"vol{kind.title()}Field", text
    for name, (kind, text) in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(_HEAD.format(kind, name.rpartition("/")[2]) + text + "\n")


def iterate(folder, iterations, every):
    """Run simpleFoam from the start, writing its fields `every` so often. Returns its seconds."""
    control = (
        "application simpleFoam; startFrom startTime; startTime 0; stopAt endTime; deltaT 1;"
        f"endTime {iterations}; writeControl timeStep; writeInterval {every}; writeFormat binary;"
    )
    head = _HEAD.format("dictionary", "controlDict")
    (folder / "system" / "controlDict").write_text(f"{head}{control}\n")
    env = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | os.environ
    start = time.perf_counter()
    done = subprocess.run(["simpleFoam"], cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr
    return time.perf_counter() - start


def velocity(folder, iteration):
    """The velocity in the open cells after this iteration, with a row for each."""
    data = (folder / str(iteration) / "U").read_bytes()
    head = re.search(rb"internalField\s+nonuniform List<vector>\s*(\d+)\s*\(", data)
    return np.frombuffer(data, "<f8", 3 * int(head[1]), head.end()).reshape(-1, 3)
