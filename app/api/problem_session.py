"""What stands behind one `plumetrace.Problem`, on one rank."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from app.api import keywords
from app.api.function_maker import checked_vector
from app.api.session import Session
from app.api.stated_prior import positive_number, stated_prior
from app.errors import InputError
from app.models.base import ForwardModel
from app.models.pde.checks import DerivativeCheck, check_derivatives
from app.models.pde.definition import (
    Definition,
    check_spaces,
    checked_bcs,
    field_in,
    has_point_values,
    steps_to,
)
from app.models.pde.local import LocalProblem, owned_values
from app.models.pde.model import PdeModel
from app.models.pde.prior import ParameterUnknowns
from app.runtime.collectives import are_same_ranks
from app.runtime.libraries import MPI, fem
from app.runtime.team import Handle
from app.settings import parsers
from app.values.in_memory import InMemory


def define(
    residual: Any,
    state: fem.FunctionSpace,
    parameter: fem.FunctionSpace,
    bcs: object,
    observe: Any,
    dt: object,
    times: object,
    initial: object,
    prior: object,
    noise: object,
) -> Definition:
    """Check the keywords of `plumetrace.Problem`, and copy the fields among them."""
    check_spaces(state, parameter)
    if not callable(residual) or hasattr(residual, "integrals"):
        raise InputError(
            "residual must be a function that returns the form, as in lambda u, m, v: …"
        )
    if observe is not None and (not callable(observe) or hasattr(observe, "ufl_shape")):
        raise InputError("observe must be a function that returns an expression, as in lambda u: …")
    step = None if dt is None else positive_number("dt", dt)
    stated = stated_prior(prior)
    stated.covariance.operator(state.mesh.geometry.dim)  # which refuses a wrong anisotropy
    mean = 0.0 if stated.mean is None else stated.mean
    initial_state = _initial_state(initial, state, step)
    prior_mean = field_in(parameter, mean, "the prior's mean")
    originals = tuple(
        (field, given)
        for field, given in ((initial_state, initial), (prior_mean, mean))
        if field is not None and isinstance(given, fem.Function | fem.Constant)
    )
    return Definition(
        residual=residual,
        state=state,
        parameter=parameter,
        bcs=checked_bcs(() if bcs is None else bcs, state),
        observe=observe,
        dt=step,
        times=_checked_times(times, step),
        initial=initial_state,
        prior=stated.covariance,
        prior_mean=prior_mean,
        originals=originals,
        noise=None if noise is None else positive_number("noise", noise),
    )


def _checked_times(times: object, dt: float | None) -> tuple[float, ...]:
    """Return the times of the readings, checked against the step. A steady problem has only 0."""
    if (times is None) != (dt is None):
        raise InputError("dt and times go together; leave out both for a steady problem")
    if times is None:
        return (0.0,)
    plain = keywords.check_keywords(keywords.copy_keywords({"times": times}), ["times"])["times"]
    try:
        checked = parsers.times(plain)
    except ValueError as error:
        raise InputError(f"times must be {error}, not {times!r:.80}") from None
    if isinstance(plain, list) and tuple(plain) != checked:
        raise InputError("times must be in increasing order, which is the order of the readings")
    steps_to(checked, dt)
    return checked


def _initial_state(
    initial: object, state: fem.FunctionSpace, dt: float | None
) -> fem.Function | None:
    """Return the state at time 0 as a function, or None if it is the unknown parameter."""
    if not (isinstance(initial, str) and initial == "parameter"):
        return field_in(state, 0.0 if initial is None else initial, "initial")
    if dt is None:
        raise InputError('initial="parameter" needs dt and times')
    if not has_point_values(state):
        raise InputError(
            'initial="parameter" needs a scalar state with Lagrange elements; for any other, put '
            "m into the first step's form with ufl.conditional(ufl.lt(t, 1.5 * dt), …)"
        )
    return None


class ProblemSession(Session):
    """A session whose fields are functions in the user's own spaces."""

    unknowns: ParameterUnknowns

    def __init__(
        self, local: LocalProblem, comm: MPI.Intracomm | None, flags: Mapping[str, object]
    ) -> None:
        self._local = local
        self._goal_handles: list[Handle] = []
        if isinstance(comm, MPI.Intracomm):
            local.require_ranks(comm)
        super().__init__(None, _ranks_of(local) if comm is None else comm, flags)

    def _adopted(self, flags: Mapping[str, object], handles: list[Handle]) -> dict[str, object]:
        """Return the checked keywords, with a handle to each rank's part of the problem.

        The handle is also appended to `handles`.
        """
        self.require_main_thread("make a problem")
        keywords.check_keywords(flags, keywords.OF_PROBLEM)
        handles.append(self._team.hold(self._local))
        return {**flags, "problem": InMemory("problem", handles[-1])}

    def _prepared(self, flags: Mapping[str, object]) -> dict[str, object]:
        """A call's keywords, with each parameter of `at` as a vector, and a goal on the ranks."""
        prepared = dict(flags)
        if flags.get("at") is not None:
            prepared["at"] = InMemory("at", self._parameters(flags["at"]))
        dt = self._local.definition.dt
        if flags.get("times") is not None and dt:
            prepared["times"] = _checked_times(flags["times"], dt)
        goal = flags.get("goal")
        if callable(goal) and not hasattr(goal, "shape") and not hasattr(goal, "ufl_domain"):
            self.require_main_thread("take a function as a goal")
            if self._team.leads:
                self._team.discard(self._goal_handles)  # that of an earlier call
            self._goal_handles = [self._team.hold(goal)]
            prepared["goal"] = InMemory("goal", self._goal_handles[0])
        return prepared

    def _parameters(self, at: object) -> list[np.ndarray]:
        """Return a vector for each parameter in `at`, which is one parameter or several.

        A list with one number for each unknown is one parameter. Any other list holds several, and
        so does a matrix with a column for each unknown.
        """
        size = len(self.unknowns.points)
        is_list = isinstance(at, list | tuple) and not (len(at) == size and np.isscalar(at[0]))
        has_rows = isinstance(at, np.ndarray) and at.ndim == 2 and at.shape[1] == size
        given = list(at) if is_list or has_rows else [at]  # type: ignore[call-overload]
        if not given:
            raise InputError("at is an empty list; give one parameter or more")
        return [self._parameter(each) for each in given]

    def _parameter(self, given: object) -> np.ndarray:
        """Return one parameter, an array or a field, as a finite vector of the unknowns."""
        is_array = isinstance(given, np.ndarray | list | tuple) and np.ndim(given) > 0
        if is_array:
            vector = checked_vector(given, len(self.unknowns.points)).astype(float)  # type: ignore[arg-type]
        else:
            vector = self.vector(given)
        if not np.isfinite(vector).all():
            raise InputError("the parameter has values that are not finite")
        return vector

    def function(self, values: ArrayLike) -> fem.Function:
        """The function in the parameter's space with these values at the points."""
        vector = checked_vector(values, len(self.unknowns.points))
        function = fem.Function(self._local.definition.parameter)
        function.x.array[:] = vector[self.unknowns.number_of[self._local.parameter_dofs]]
        return function

    def vector(self, function: object) -> np.ndarray:
        """A function's values at the points. One in another space is interpolated."""
        with self._turn(keywords.checksum("vector")):
            field = field_in(self._local.definition.parameter, function, "the function")
            values = np.concatenate(self._local.group.all(owned_values(field)))
        vector = np.empty_like(values)
        vector[self.unknowns.number_of] = values
        return vector

    def solve(self, m: object, times: object) -> fem.Function | list[fem.Function]:
        """The state for a parameter: one function, or in time a list with one for each time."""

        def job(model: ForwardModel) -> list[np.ndarray]:
            """Solve at the first parameter, and return the state at each time of reading."""
            assert isinstance(model, PdeModel)
            where = model.scenarios[model.scenario_for(None)].label
            trajectory = model.solved(model.parameter_of(0), model.steps, where)
            return [trajectory.states[step] for step in model.steps]

        definition = self._local.definition
        functions = []
        for state in self.call(job, flags={"at": m, "times": times}):
            functions.append(fem.Function(definition.state, name="u"))
            functions[-1].x.array[:] = state[self._local.state_dofs]
        return functions[0] if definition.dt is None else functions

    def check(self, design: object, at: object) -> DerivativeCheck:
        """Run the Taylor test and the adjoint test, and warn if either fails."""
        table = keywords.path_or_table("design", design)

        def job(model: ForwardModel) -> DerivativeCheck:
            """Check the model's derivatives, and warn if they fail."""
            assert isinstance(model, PdeModel)
            model.scenario_for(None)  # which refuses a list
            points = None if table is None else self.design_of(table).points
            outcome = check_derivatives(model, points)
            if not outcome:
                model.context.warn(
                    f"{outcome} Look for a kink in the form, such as abs or a conditional"
                )
            return outcome

        return self.call(job, keywords.checksum(table), {"at": at})


def _ranks_of(local: LocalProblem) -> MPI.Intracomm:
    """The mesh's ranks, by a communicator that outlives the mesh if there is one."""
    comm = local.group.comm
    for lasting in (MPI.COMM_WORLD, MPI.COMM_SELF):
        if are_same_ranks(comm, lasting):
            return lasting
    return comm
