"""Small problems of many kinds, as the keywords of `Problem`, and a dense solver for them.

The solver takes Newton steps with DOLFINx's own assembly, and differentiates by finite differences.
"""

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, geometry, mesh
from mpi4py import MPI
from ufl import div, dot, exp, grad, inner

from plumetrace import Matern

dx = ufl.dx(metadata={"quadrature_degree": 4})
ds = ufl.ds(metadata={"quadrature_degree": 4})
PRIOR = {"gamma": 0.3, "delta": 2.0}
PLACES = np.array([[0.21, 0.33, 0.41], [0.72, 0.58, 0.83], [0.43, 0.87, 0.16]])


def square(n=4, cell="triangle", comm=MPI.COMM_WORLD):
    return mesh.create_unit_square(comm, n, n, mesh.CellType[cell])


def fixed(space, value=0.0, where=lambda x: np.isclose(x[0], 0)):
    domain = space.mesh
    side = domain.topology.dim - 1
    facets = mesh.locate_entities_boundary(domain, side, where)
    return fem.dirichletbc(value, fem.locate_dofs_topological(space, side, facets), space)


def keywords(V, **more):
    Q = fem.functionspace(V.mesh, ("P", more.pop("degree", 1)))
    prior = Matern(**PRIOR, mean=lambda x: 0.3 * x[0] - 0.1)
    return {"state": V, "parameter": Q, "prior": prior, "noise": 0.01} | more


def diffusion(domain=None, **more):
    V = fem.functionspace(domain or square(), ("P", 2))

    def residual(u, m, v):
        return (exp(m) * inner(grad(u), grad(v)) - v) * dx

    return keywords(V, residual=residual, bcs=[fixed(V)]) | more


def nonlinear_on_bent_quadrilaterals():
    domain = square(3, "quadrilateral")
    domain.geometry.x[:, 1] *= 1 + 0.2 * domain.geometry.x[:, 0] ** 2
    V = fem.functionspace(domain, ("Q", 2))

    def residual(u, m, v):
        return ((1 + u**2) * exp(m) * inner(grad(u), grad(v)) + u**3 * v - 3 * v) * dx

    return keywords(V, residual=residual, bcs=[fixed(V, 0.2)], observe=lambda u: u.dx(0), degree=2)


def nonlinear_observation():
    return diffusion(observe=lambda u: ufl.as_vector([ufl.ln(1 + u), inner(grad(u), grad(u))]))


def stokes():
    domain = square(3)
    velocity = basix.ufl.element("P", "triangle", 2, shape=(2,))
    mixed = basix.ufl.mixed_element([velocity, basix.ufl.element("P", "triangle", 1)])
    W = fem.functionspace(domain, mixed)
    V, _ = W.sub(0).collapse()
    inflow = fem.Function(V)
    inflow.interpolate(lambda x: (x[1] * (1 - x[1]), 0 * x[0]))
    walls = mesh.locate_entities_boundary(domain, 1, lambda x: (x[0] < 0.01) | (x[1] % 1 == 0))
    dofs = fem.locate_dofs_topological((W.sub(0), V), 1, walls)

    def residual(w, m, test):
        (u, p), (v, q) = ufl.split(w), ufl.split(test)
        momentum = exp(m) * inner(grad(u), grad(v)) + inner(dot(grad(u), u), v) - p * div(v)
        return (momentum - q * div(u)) * dx

    return keywords(W, residual=residual, bcs=[fem.dirichletbc(inflow, dofs, W.sub(0))])


def darcy():
    domain = square(3)
    parts = basix.ufl.element("RT", "triangle", 1), basix.ufl.element("DG", "triangle", 0)
    W = fem.functionspace(domain, basix.ufl.mixed_element(parts))

    def residual(w, m, test):
        (flux, p), (v, q) = ufl.split(w), ufl.split(test)
        return (exp(-m) * inner(flux, v) - p * div(v) + (div(flux) - 1) * q) * dx

    return keywords(W, residual=residual, observe=lambda w: ufl.split(w)[0])


def elasticity():
    V = fem.functionspace(square(3), ("P", 1, (2,)))

    def residual(u, m, v):
        return (exp(m) * inner(ufl.sym(grad(u)), grad(v)) + div(u) * div(v) + v[1]) * dx

    return keywords(V, residual=residual, bcs=[fixed(V, np.zeros(2))])


def robin(cell):
    domain = mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2, mesh.CellType[cell])
    V = fem.functionspace(domain, ("P", 1))

    def residual(u, m, v):
        return (inner(grad(u), grad(v)) - v) * dx + exp(m) * u * v * ds

    return keywords(V, residual=residual)


def interior_penalty():
    V = fem.functionspace(square(3), ("DG", 1))

    def residual(u, m, v):
        penalty = 30 * ufl.jump(u) * ufl.jump(v) * ufl.dS + 30 * u * v * ds
        return (exp(m) * inner(grad(u), grad(v)) - v) * dx + penalty

    return keywords(V, residual=residual)


def in_time(step, **more):
    V = fem.functionspace(square(), ("P", more.pop("state_degree", 1)))

    def residual(u, previous, m, v, t):
        return ((u - previous) / 0.1 * v + step(u, m, v, t)) * dx

    return keywords(V, residual=residual, bcs=[fixed(V, 0.1)], dt=0.1, times=[0, 0.1, 0.3], **more)


def spreading(u, v):
    return 0.1 * inner(grad(u), grad(v)) + u.dx(1) * v


KINDS = {
    "nonlinear on bent quadrilaterals": nonlinear_on_bent_quadrilaterals,
    "nonlinear observation": nonlinear_observation,
    "stokes": stokes,
    "darcy": darcy,
    "elasticity": elasticity,
    "boundary of tetrahedra": lambda: robin("tetrahedron"),
    "boundary of hexahedra": lambda: robin("hexahedron"),
    "interior penalty": interior_penalty,
    "initial state": lambda: in_time(
        lambda u, m, v, t: spreading(u, v), initial="parameter", state_degree=2
    ),
    "steady source": lambda: in_time(
        lambda u, m, v, t: spreading(u, v) - m * v, observe=grad, state_degree=2
    ),
    "unsteady wind": lambda: in_time(
        lambda u, m, v, t: (1 + 5 * t) * spreading(u, v) - t * m * v, initial="parameter"
    ),
    "reaction": lambda: in_time(
        lambda u, m, v, t: spreading(u, v) - exp(m) * u * (1 - u) * v,
        initial=lambda x: x[0] * x[1],
        observe=lambda u: u**2,
    ),
}


class Dense:
    """The readings of a problem on one rank, as a function of the parameter's own DOLFINx dofs."""

    def __init__(self, given):
        self.given = given
        V, self.Q = given["state"], given["parameter"]
        self.u, self.previous, self.m = fem.Function(V), fem.Function(V), fem.Function(self.Q)
        self.t = fem.Constant(V.mesh, 0.0)
        v = ufl.TestFunction(V)
        in_time = self.u, self.previous, self.m, v, self.t
        form = given["residual"](*in_time if "dt" in given else (self.u, self.m, v))
        self.residual, self.jacobian = fem.form(form), fem.form(ufl.derivative(form, self.u))
        self.boundary = np.full(len(self.u.x.array), np.nan)
        for condition in given.get("bcs", ()):
            condition.set(self.boundary)
        self.places = PLACES[:, : V.mesh.geometry.dim]
        self.cells, reference = self._located(V.mesh)
        self.observed = fem.Expression(given.get("observe", lambda u: u)(self.u), reference)

    def _located(self, domain):
        padded = np.pad(self.places, [(0, 0), (0, 3 - self.places.shape[1])])
        near = geometry.compute_collisions_points(
            geometry.bb_tree(domain, domain.topology.dim), padded
        )
        hits = geometry.compute_colliding_cells(domain, near, padded)
        cells = np.array([hits.links(k)[0] for k in range(len(padded))])
        corners = domain.geometry.x[domain.geometry.dofmaps[0][cells]][..., : domain.geometry.dim]
        pull_back = domain.geometry.cmaps[0].pull_back
        pairs = zip(self.places, corners, strict=True)
        return cells, np.vstack([pull_back(x[None].copy(), nodes.copy()) for x, nodes in pairs])

    def _read(self):
        values = self.observed.eval(self.Q.mesh, self.cells)
        each = np.arange(len(self.cells))
        return values[each, each].reshape(len(each), -1)

    def _newton(self):
        free = np.isnan(self.boundary)
        self.u.x.array[~free] = self.boundary[~free]
        for _ in range(30):
            matrix = fem.assemble_matrix(self.jacobian).to_dense()[np.ix_(free, free)]
            change = np.linalg.solve(matrix, fem.assemble_vector(self.residual).array[free])
            self.u.x.array[free] -= change
            if np.abs(change).max() < 1e-10:
                return
        raise AssertionError("Newton's method has not converged")

    def readings(self, m):
        self.m.x.array[:] = m
        self.u.x.array[:] = 0
        if "dt" not in self.given:
            self._newton()
            return self._read().ravel()
        initial = self.given.get("initial", lambda x: 0 * x[0])
        self.u.interpolate(self.m if initial == "parameter" else initial)
        dt = self.given["dt"]
        by_step = [self._read()]
        for step in range(1, round(self.given["times"][-1] / dt) + 1):
            self.previous.x.array[:] = self.u.x.array
            self.t.value = step * dt
            self._newton()
            by_step.append(self._read())
        return np.hstack([by_step[round(time / dt)] for time in self.given["times"]]).ravel()

    def derivative(self, m, h=1e-5):
        steps = h * np.eye(len(m))
        return np.column_stack([self.readings(m + e) - self.readings(m - e) for e in steps]) / (
            2 * h
        )

    def prior(self):
        """The covariance and the mass matrix."""
        u, v = ufl.TrialFunction(self.Q), ufl.TestFunction(self.Q)
        gamma, delta = PRIOR["gamma"], PRIOR["delta"]
        robin = (gamma * delta) ** 0.5 / 1.42 * u * v * ufl.ds
        operator = (gamma * inner(grad(u), grad(v)) + delta * u * v) * ufl.dx + robin
        A, M = (fem.assemble_matrix(fem.form(a)).to_dense() for a in (operator, u * v * ufl.dx))
        return np.linalg.solve(A, np.linalg.solve(A, M).T), M

    def mean(self):
        return 0.3 * self.Q.tabulate_dof_coordinates()[:, 0] - 0.1
