"""The cube's wind in a process of its own. Usage: cube_wind ours|plain N"""

import json
import sys

import basix.ufl
import numpy as np
import ufl
from ufl import div, dot, dx, grad, inner, sym

from app.models.puff.ranks.space import Space, mesh_arrays
from app.models.puff.ranks.spread import Spread
from app.models.puff.setup.loading import load_setup
from app.models.puff.wind.boundary import sliding_walls
from app.models.puff.wind.winds import site_winds
from app.runtime.cache import Cache
from app.runtime.collectives import ALONE
from app.runtime.libraries import fem
from app.runtime.team import Team
from app.settings.puff import PuffSettings


def ours(site):
    spread = Spread(Team(), site.mesh, 1, False)
    return site_winds(site, spread, Cache("wind", False), print)[0].velocity


def plain(site):
    """Newton's method from rest, with a factorisation by MUMPS in each step."""
    space, walls = Space(ALONE, mesh_arrays(site.mesh)), sliding_walls(site.mesh, 50)
    velocity = basix.ufl.element("P", space.cell, 2, shape=(3,))
    pair = basix.ufl.mixed_element([velocity, basix.ufl.element("P", space.cell, 1)])
    W = fem.functionspace(space.domain, pair)
    state, given = fem.Function(W), fem.Function(W)
    (v, p), (z, q) = ufl.split(state), ufl.TestFunctions(W)
    F = 2 / 50 * inner(sym(grad(v)), sym(grad(z))) + dot(grad(v) * v, z) - p * div(z) - q * div(v)
    dofs = np.empty((site.mesh.node_count, 3), np.int32)
    dofs[space.cell_nodes] = W.dofmap.list[:, :-4].reshape(-1, 10, 3)
    given.x.array[dofs] = walls.velocity
    fixed = np.union1d(dofs[walls.fixed], W.dofmap.list[0, -1:])
    options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "ksp_type": "preonly"}
    options |= {"snes_rtol": 1e-8, "snes_linesearch_type": "none"}
    fem.petsc.NonlinearProblem(
        F * dx,
        state,
        bcs=[fem.dirichletbc(given, fixed)],
        petsc_options_prefix="plain_",
        petsc_options=options,
    ).solve()
    return state.x.array[dofs]


if __name__ == "__main__":
    problem = PuffSettings(dimension=3, resolution=int(sys.argv[2]))
    wind = {"ours": ours, "plain": plain}[sys.argv[1]](load_setup(problem, max, print).site)
    print(json.dumps({"norm": np.linalg.norm(wind)}))
