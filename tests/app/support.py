"""Real `mpirun`, and a dense version of the model that shares none of the fast path."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import scipy.linalg

from app.api.presenting import SilentListener
from app.models.puff.model import PuffModel
from app.models.puff.ranks.space import Space, mesh_arrays
from app.runtime.collectives import ALONE
from app.runtime.context import Context
from app.runtime.team import Team
from app.settings.common import RunSettings, SolverSettings
from app.settings.puff import PuffSettings
from app.solver.forms import compile_form
from oed.design import Design
from tests.paths import ROOT

MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
EVAL = ROOT / "scripts" / "eval_design.py"
TWO_NODES = "-launcher", "fork", "-hosts", "localhost:1,127.0.0.1:3"  # both on this machine


def launch(ranks, *args, hosts=(), **env):
    command = [MPIRUN, *hosts, "-n", str(ranks), sys.executable, *map(str, args)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=os.environ | env, text=True, **pipes)


def finish(process, timeout=300):
    """The timeout only keeps a deadlock from hanging the suite."""
    try:
        stdout, stderr = process.communicate(timeout=timeout)
    finally:
        process.terminate()
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def failure(done, status=1):
    """The one message of a run that ended without a result or a traceback."""
    assert (done.returncode, done.stdout) == (status, ""), done.stderr
    assert "Traceback" not in done.stderr
    (message,) = [line for line in done.stderr.splitlines() if line.startswith("plumetrace: ")]
    return message


def mpi_json(ranks, script, out, *args, **env):
    done = finish(launch(ranks, script, "--json", "--no-plots", "--out", out, *args, **env))
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@contextmanager
def built(backend=None, **problem):
    team = Team()
    context = Context(team, RunSettings(), SilentListener(), 0)
    yield PuffModel(context, PuffSettings(**problem), SolverSettings(backend)).discretisation
    team.close()


def operator(model, points, noise):
    design = Design("test", ("",) * len(points), points, noise, 0 * noise, points)
    return next(model.operators([design]))


@dataclass
class Dense:
    """Matrices in the order of the mesh's nodes."""

    M: np.ndarray
    N: np.ndarray
    C: np.ndarray
    space: object

    def B(self, points):
        """Point evaluation by DOLFINx's own search and basis functions."""
        from dolfinx import fem, geometry

        domain, x = self.space.domain, np.pad(points, [(0, 0), (0, 1)])
        near = geometry.compute_collisions_points(geometry.bb_tree(domain, 2, padding=1e-9), x)
        holders = geometry.compute_colliding_cells(domain, near, x)
        u, B = fem.Function(self.space.scalars), np.zeros((len(x), len(self.M)))
        for i, point in enumerate(x):
            cell = holders.links(i)[0]
            for dof in self.space.scalars.dofmap.list[cell]:
                u.x.array[:] = 0
                u.x.array[dof] = 1
                B[i, self.space.nodes[dof]] = u.eval(point[None], np.array([cell])).item()
        return B

    def F(self, points, times):
        """Rows by sensor, then time. Time is exact, by the matrix exponential."""
        B = self.B(points)
        return np.stack([self.carried(B, t) for t in times], axis=1).reshape(-1, len(self.M))

    def carried(self, rows, time):
        """rows × exp(−time M⁻¹N)."""
        for _ in range(int(2 * time)):
            rows = rows @ self._half
        return rows @ self._exponential(time % 0.5) if time % 0.5 else rows

    @cached_property
    def _half(self):
        return self._exponential(0.5)

    def _exponential(self, time):
        return scipy.linalg.expm(-time * np.linalg.solve(self.M, self.N))


def dense(model):
    import ufl
    from dolfinx import fem
    from ufl import dot, ds, dx, grad

    space = Space(ALONE, mesh_arrays(model.site.mesh))
    u, w = ufl.TrialFunction(space.scalars), ufl.TestFunction(space.scalars)
    v, order = space.vector_field(model.winds[0].velocity), np.argsort(space.nodes)
    forms = u * w * dx, dot(grad(u), grad(w)) * dx, dot(v, grad(u)) * w * dx, u * w * ds
    M, K, advection, edge = (
        fem.assemble_matrix(compile_form(form)).to_dense()[np.ix_(order, order)] for form in forms
    )
    inverse = np.linalg.inv(K + 8 * M + 8**0.5 / 1.42 * edge)
    return Dense(M, model.physics.kappa * K + advection, inverse @ M @ inverse, space)


def write_mesh(path, mesh):
    import meshio

    cells = [("triangle" if mesh.dimension == 2 else "tetra", mesh.cells)]
    points = np.pad(mesh.points, [(0, 0), (0, 3 - mesh.dimension)])
    meshio.Mesh(points, cells).write(path, "gmsh22" if path.suffix == ".msh" else None)
    return path
