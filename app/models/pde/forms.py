"""The user's weak form r(u, previous, m) = 0, and its derivatives by `ufl.derivative`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import basix.ufl
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients, extract_type

from app.errors import InputError
from app.models.pde.definition import Definition
from app.models.pde.user_errors import described, place_of
from app.runtime.libraries import fem


@dataclass(frozen=True)
class Dependence:
    """What the derivatives of a form depend on. That decides how much work can be shared."""

    is_linear: bool  # r_u does not depend on u, so one step of Newton's method is exact
    state_varies: bool  # r_u differs from step to step
    previous_varies: bool  # so does the derivative in the previous state
    parameter_varies: bool  # so does r_m
    needs_states: bool  # one of the three depends on the solution
    couples_cells: bool  # the form has integrals over interior facets


class _Time(fem.Constant):
    """The time in a form. Taken as a Python number, it would stand still without a word."""

    def __float__(self) -> float:
        raise TypeError("t is a UFL constant, not a number; use ufl.sin, ufl.conditional, ...")

    @property
    def value(self) -> np.ndarray:
        return np.asarray(self.__float__())

    def advance_to(self, time: float) -> None:
        """Give the forms this time."""
        self._cpp_object.value[...] = time


class Symbols:
    """The functions and the time that the user's form and observed expression are built from."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.u = fem.Function(definition.state, name="u")
        self.previous = fem.Function(definition.state, name="previous")
        self.m = fem.Function(definition.parameter, name="m")
        self.v = ufl.TestFunction(definition.state)
        self.t = _Time(definition.mesh, 0.0)
        # DOLFINx assembles square blocks only. So for a vector state, r_m is taken along the first
        # component of a vector that has as many.
        self.direction_space = definition.parameter
        block_size = definition.state.dofmap.index_map_bs
        if block_size > 1:
            element = basix.ufl.blocked_element(definition.parameter.ufl_element(), (block_size,))
            self.direction_space = fem.functionspace(definition.mesh, element)

    def residual(self) -> ufl.Form:
        """Call the user's `residual`, and refuse what is no weak form of the state's equation."""
        if self.definition.dt is None:
            form = _called(self.definition.residual, "residual(u, m, v)", self.u, self.m, self.v)
        else:
            arguments = self.u, self.previous, self.m, self.v, self.t
            form = _called(self.definition.residual, "residual(u, previous, m, v, t)", *arguments)
        if not isinstance(form, ufl.Form):
            raise InputError(
                f"residual must return a UFL form, not a {type(form).__name__}; multiply the "
                "integrand by ufl.dx, and write a == L as a - L"
            )
        if form.arguments() != (self.v,):
            raise InputError("the residual must be linear in v, and hold no trial function")
        self._refuse_views(form.coefficients(), "residual")
        return form

    def observed(self) -> ufl.core.expr.Expr:
        """Call the user's `observe`. The default is the state itself."""
        if self.definition.observe is None:
            return self.u
        expression = _called(self.definition.observe, "observe(u)", self.u)
        if isinstance(expression, list | tuple):
            expression = _called(ufl.as_vector, "observe(u)", expression)
        if not isinstance(expression, ufl.core.expr.Expr) or expression.ufl_free_indices:
            raise InputError("observe must return a UFL expression of u, with no integral")
        self._refuse_views(extract_coefficients(expression), "observe")
        if self.u not in extract_coefficients(expression):
            raise InputError("what observe returns does not depend on u")
        return expression

    def functionals(self, goal: Callable[..., Any]) -> list[ufl.Form]:
        """Call the user's `goal`, which returns one functional of u and m, or a list of them."""
        returned = _called(goal, "goal(u, m)", self.u, self.m)
        functionals = list(returned) if isinstance(returned, list | tuple) else [returned]
        for form in functionals or [None]:
            if not isinstance(form, ufl.Form) or form.arguments():
                raise InputError(
                    "goal must return a UFL functional such as u * dx, or a list of them"
                )
            self._refuse_views(form.coefficients(), "goal")
            if not {self.u, self.m} & set(form.coefficients()):
                raise InputError("what goal returns depends on neither u nor m")
        return functionals

    def derivatives(self, residual: ufl.Form) -> dict[str, ufl.Form]:
        """r_u as "state", r_m as "parameter", and "previous". Those that are zero are left out."""
        variables = {"state": self.u, "previous": self.previous, "parameter": self.m}
        direction = ufl.TrialFunction(self.direction_space)
        directions = {"parameter": direction[0] if direction.ufl_shape else direction}
        forms = {
            name: expand_derivatives(ufl.derivative(residual, variable, directions.get(name)))
            for name, variable in variables.items()
            if variable in residual.coefficients()
        }
        forms = {name: form for name, form in forms.items() if not form.empty()}
        if "state" not in forms:
            raise InputError("the residual does not depend on u, so it does not determine it")
        starts_from_m = self.definition.initial is None
        if starts_from_m and "previous" not in forms:
            raise InputError("m is the initial state, but the residual does not depend on previous")
        if not starts_from_m and "parameter" not in forms:
            raise InputError(
                "the residual does not depend on m, so no reading can tell anything of it; "
                'use m in the form, or say initial="parameter" if m is the initial state'
            )
        return forms

    def dependence(self, residual: ufl.Form, derivatives: dict[str, ufl.Form]) -> Dependence:
        """Find out from the residual's `derivatives` what they depend on."""
        # A switch between two constants has the derivative zero, but is not linear.
        conditions = extract_type(expand_derivatives(residual), ufl.classes.Condition)
        has_switch = any(self.u in extract_coefficients(each) for each in conditions)

        def has_states(form: ufl.Form) -> bool:
            return bool({self.u, self.previous} & set(form.coefficients()))

        def varies(name: str) -> bool:
            """Whether this derivative can change between steps, with the states or the time."""
            form = derivatives.get(name)
            return form is not None and (has_states(form) or self.t in form.constants())

        kinds = {i.integral_type() for form in derivatives.values() for i in form.integrals()}
        return Dependence(
            is_linear=not (has_switch or self.u in set(derivatives["state"].coefficients())),
            state_varies=varies("state"),
            previous_varies=varies("previous"),
            parameter_varies=varies("parameter"),
            needs_states=any(map(has_states, derivatives.values())),
            couples_cells="interior_facet" in kinds,
        )

    def _refuse_views(self, coefficients: list[fem.Function], where: str) -> None:
        """UFL takes `u.sub(0)` for another function, and would leave it out of the derivative."""
        ours = self.u, self.previous, self.m
        for coefficient in coefficients:
            is_view = any(coefficient.x._cpp_object is each.x._cpp_object for each in ours)
            if is_view and not any(coefficient is each for each in ours):
                raise InputError(
                    f"{where} uses u.sub() or u.split(), which UFL cannot differentiate; "
                    "use ufl.split(u), or u[i]"
                )


def _called(function: Callable[..., Any], call: str, *arguments: object) -> Any:
    """Call the user's function, and make an `InputError` of any failure. `call` names it there."""
    try:
        return function(*arguments)
    except Exception as error:  # the user's code may raise anything
        raise InputError(f"{call} failed{place_of(error)}: {described(error)}") from error
