"""A user's problem as they state it, checked. Each rank of the mesh holds one `Definition`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import basix
import numpy as np

from app.errors import InputError
from app.models.matern import MaternChoice
from app.runtime.collectives import Group
from app.runtime.libraries import dolfinx, fem

MAX_STEPS = 1_000_000


@dataclass(frozen=True)
class Definition:
    """The keywords of `plumetrace.Problem`. Its two fields are copies, in the problem's spaces."""

    residual: Callable[..., Any]
    state: fem.FunctionSpace
    parameter: fem.FunctionSpace
    bcs: tuple[fem.DirichletBC, ...]
    observe: Callable[[Any], Any] | None
    dt: float | None  # None for a steady problem
    times: tuple[float, ...]  # of reading; a steady problem has the one time 0
    initial: fem.Function | None  # None if the parameter is the initial state
    prior: MaternChoice
    prior_mean: fem.Function
    noise: float | None
    # Those of the two that the user gave as a Function or a Constant, each with that original.
    originals: tuple[tuple[fem.Function, fem.Function | fem.Constant], ...] = ()

    def renew_fields(self) -> None:
        """Copy the `originals` again, as they now are. All ranks of the mesh must call this."""
        for field, original in self.originals:
            field.x.array[:] = field_in(field.function_space, original, "a field").x.array

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The mesh of both spaces."""
        return self.state.mesh


def check_spaces(state: object, parameter: object) -> None:
    """Refuse spaces that are not on one supported mesh, or a parameter that has no Matérn prior."""
    if not (isinstance(state, fem.FunctionSpace) and isinstance(parameter, fem.FunctionSpace)):
        raise InputError("state and parameter must be DOLFINx function spaces")
    mesh = state.mesh
    if parameter.mesh._cpp_object is not mesh._cpp_object:
        raise InputError(
            "state and parameter must be spaces on one mesh; a parameter that acts only on the "
            "boundary lives on the whole mesh too, and appears in the form's ds terms alone"
        )
    if mesh.topology.dim not in (2, 3) or mesh.geometry.dim != mesh.topology.dim:
        raise InputError(
            f"the mesh has {mesh.topology.dim} dimension(s) and its points have "
            f"{mesh.geometry.dim} coordinate(s); both must be 2, or both 3"
        )
    if mesh.geometry.x.dtype != np.float64:
        raise InputError("the mesh is in single precision; make it with dtype=numpy.float64")
    if state.component() or parameter.component():
        raise InputError("state and parameter must be whole spaces; use V.sub(i).collapse()[0]")
    element = parameter.ufl_element()
    is_scalar = not element.is_mixed and not element.reference_value_shape
    if not (is_scalar and has_point_values(parameter) and not element.discontinuous):
        raise InputError(
            "the parameter's space must be scalar and continuous, such as ('Lagrange', 1), "
            "because its prior is a differential operator"
        )


def has_point_values(space: fem.FunctionSpace) -> bool:
    """Whether a space is one of scalar Lagrange elements, whose dofs are values at points."""
    element = space.ufl_element()
    if element.is_mixed or element.reference_value_shape or element.is_quadrature:
        return False
    return bool(element.element_family == basix.ElementFamily.P)


def checked_bcs(bcs: object, state: fem.FunctionSpace) -> tuple[fem.DirichletBC, ...]:
    """One condition or several, as a tuple. They must be conditions on the state."""
    conditions = tuple(bcs) if isinstance(bcs, Iterable) else (bcs,)
    for number, condition in enumerate(conditions, 1):
        if not isinstance(condition, fem.DirichletBC):
            raise InputError("bcs must be a list of conditions from dolfinx.fem.dirichletbc")
        space = getattr(condition.function_space, "_cpp_object", condition.function_space)
        if not state._cpp_object.contains(space):
            raise InputError(f"boundary condition {number} is not on the state's space")
    return conditions


def steps_to(times: Iterable[float], dt: float | None) -> np.ndarray:
    """The number of steps that lead to each time. A steady problem takes one step in all."""
    given = np.array(list(times), float)
    if dt is None:
        return np.ones(len(given), int)
    steps = np.rint(given / dt)
    if steps.max() > MAX_STEPS:
        raise InputError(
            f"dt = {dt:g} needs {steps.max():.3g} steps, and the limit is {MAX_STEPS:,}"
        )
    off_the_steps = np.abs(steps * dt - given) > 1e-9 * given
    if off_the_steps.any():
        raise InputError(
            f"the time {given[off_the_steps][0]:g} is not a multiple of dt = {dt:g}; change either"
        )
    return steps.astype(int)


def field_in(space: fem.FunctionSpace, given: Any, name: str) -> fem.Function:
    """A new function in `space`, from a number, a Function on its mesh, or a callable of x."""
    field = fem.Function(space)
    if isinstance(given, fem.Constant):
        given = given.value
    if isinstance(given, fem.Function) and given.function_space == space:
        field.x.array[:] = given.x.array
    elif isinstance(given, fem.Function):
        if given.function_space.mesh._cpp_object is not space.mesh._cpp_object:
            raise InputError(f"{name} is a Function on another mesh; interpolate it first")
        _interpolate(field, given, name)
    elif hasattr(given, "ufl_shape"):
        raise InputError(f"{name} is a UFL expression; interpolate it into a Function first")
    elif callable(given):
        _interpolate(field, given, name)
    elif np.ndim(given) == 0 and np.asarray(given).dtype.kind in "iuf":
        field.x.array[:] = given
    elif np.shape(given) == field.ufl_shape and np.asarray(given).dtype.kind in "iuf":
        _interpolate(field, lambda x: np.outer(given, np.ones(x.shape[1])), name)
    else:
        raise InputError(f"{name} must be a number, a Function or a callable, not {given!r:.80}")
    field.x.scatter_forward()
    return field


def _interpolate(field: fem.Function, source: object, name: str) -> None:
    """Interpolate on all ranks of the mesh. If that fails on one, all raise the error."""
    failure = None
    try:
        field.interpolate(source)
    except Exception as error:  # the user's code may raise anything
        failure = f"{name} cannot be interpolated: {error!r}"
    for message in Group(field.function_space.mesh.comm).all(failure):
        if message:
            raise InputError(message)
