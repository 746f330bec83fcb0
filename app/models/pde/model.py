"""A user's own PDE as a `ForwardModel`. Each point of linearisation is a scenario.

The symbols are defined in the docstring of `app.models.field`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from app.errors import InputError
from app.models.base import ForwardModel, Scenario
from app.models.field.banks import bank_of, check_bank_size
from app.models.field.factor import ObservationFactor, Weight
from app.models.field.goals import linear_goals
from app.models.field.jacobian import FieldJacobian
from app.models.field.operators import FactoredPrior, forward_operator
from app.models.jacobian import Goal, Jacobian
from app.models.pde.assembly import Assembly
from app.models.pde.definition import steps_to
from app.models.pde.linearisation import Linearisation
from app.models.pde.local import LocalProblem
from app.models.pde.prior import PdePrior
from app.models.pde.sensors import StateSensors
from app.models.pde.site import DomainSite, masses_within, site_of
from app.models.pde.system import StepEquation
from app.models.pde.trajectory import Trajectory, solve, unsolved_trajectory
from app.models.prior import Prior
from app.models.scene import Scene
from app.runtime.cache import digest
from app.runtime.context import Context
from app.runtime.team import Handle
from app.settings.common import SolverSettings
from app.settings.problem import LinearisationSettings, ProblemSettings
from app.settings.request import Request
from oed.bank import Bank
from oed.design import Design

_DRAWS_SEED_OFFSET = 2**65  # keeps the scenarios independent of the estimator's sketch


class PdeModel(ForwardModel):
    """The unknown is the user's parameter m, and H₀ is the Gauss–Newton Hessian at some m.

    Nothing that depends on the user's form is kept on disk. What is kept in memory is checked
    against the form and its coefficients at the start of every study.
    """

    bank_error = 1e-7  # rounding in the solves

    def __init__(self, context: Context, request: Request, problem: Handle) -> None:
        """`problem` stands for each rank's `LocalProblem`."""
        super().__init__(context)
        solver = request[SolverSettings]
        if (solver.ranks_per_solve or 1) > 1:
            raise InputError("a problem's solves take one rank each; leave out --ranks-per-solve")
        self._backend = solver.backend
        self.assembly = Assembly(context.team, problem)
        self.definition = self.assembly.definition
        self._kept_system: StepEquation | None = None
        self._kept_linearisation: tuple[str, Linearisation] | None = None
        self._is_set_up = False
        self.begin(request)

    def begin(self, request: Request) -> None:
        """Take up the settings of another study, and any change to the user's form."""
        self._settings = request[ProblemSettings]
        self._linearised = request[LinearisationSettings]
        self._is_current = False
        if self._settings.times and self.definition.dt is None:
            raise InputError("the problem is steady, so it has no times; leave them out")
        self.steps = steps_to(self.times, self.definition.dt)

    @property
    def system(self) -> StepEquation:
        """The user's equation as it stands in this study."""
        if not (self._is_current and self._kept_system):
            equation = self.assembly.call(LocalProblem.refresh)
            if self.definition.originals:
                self.assembly.gather_fields()
            kept = self._kept_system
            if not kept or kept.equation.structure != equation.structure:
                self._kept_system = StepEquation(self.assembly, equation, self._backend)
            else:
                self._kept_system = kept.with_values(equation)
            self._is_current = True
        return self._kept_system

    @cached_property
    def site(self) -> DomainSite:
        """The user's mesh."""
        return site_of(self.assembly.cells)

    @property
    def noise(self) -> float:
        """The standard deviation of a reading's error, or NaN if each sensor must state one."""
        return self._settings.noise or self.definition.noise or float("nan")

    @cached_property
    def matern(self) -> PdePrior:
        """The prior's matrices."""
        return PdePrior(self.assembly)

    @property
    def prior(self) -> Prior:
        """The Matérn prior of the parameter."""
        matern = self.matern
        return FactoredPrior(
            matern.unknowns, lambda: matern.mass_root, lambda: (matern, matern.pencil)
        )

    @property
    def components(self) -> int:
        """How many numbers a sensor reads at one time."""
        return len(self.system.assembly.local.reading)

    @property
    def times(self) -> np.ndarray:
        """The times of reading. A steady problem has the one time 0."""
        return np.array(self._settings.times or self.definition.times)

    def check_times(self, times: Sequence[float] | np.ndarray) -> None:
        """Refuse a schedule for a steady problem, and times off the steps."""
        if self.definition.dt is None:
            super().check_times(times)
        steps_to(times, self.definition.dt)

    def check_goal(self, goal: Goal) -> None:
        """A problem takes a region, rows and functionals."""

    def check_placement_size(self, candidates: Design, sensors: int) -> None:
        """Refuse more candidates or readings than the bank and the search can hold."""
        check_bank_size(len(candidates), sensors, self.readings_of(candidates))

    def prepare(self, designs: Sequence[Design]) -> None:
        """End the set-up. What the designs share depends on the scenario."""
        if not self._is_set_up:
            self.context.end_setup()
        self._is_set_up = True

    # Scenarios.

    @property
    def scenarios(self) -> Sequence[Scenario]:
        """The user's parameters `at`, or draws from the prior, or else the prior's mean."""
        given = self._linearised.parameters
        if self._linearised.prior_draws:
            labels = [f"prior draw {k + 1}" for k in range(self._linearised.prior_draws)]
        elif len(given) > 1:
            labels = [f"parameter {k + 1}" for k in range(len(given))]
        else:
            labels = ["the given parameter" if given else "the prior's mean"]
        return [Scenario(label, 1 / len(labels), "scenario") for label in labels]

    def scenario_for(self, wind: int | None) -> int:
        """Return 0, the only scenario that an operator may have. Refuse several, or a `wind`."""
        if wind is not None or len(self.scenarios) > 1:
            raise InputError("a problem's operator belongs to one parameter; give it as at=")
        return 0

    def parameter_of(self, scenario: int) -> np.ndarray:
        """The parameter at which this scenario is linearised."""
        if self._linearised.prior_draws:
            return self.prior_draw(scenario)
        given = self._linearised.parameters
        return given[scenario] if given else self.prior_mean

    @property
    def prior_mean(self) -> np.ndarray:
        """The prior's mean as it stands in this study."""
        return self.system.assembly.prior_mean

    def prior_draw(self, index: int) -> np.ndarray:
        """A draw from the prior, which depends on the run's seed and on `index` alone."""
        return self.prior_mean + self.matern.deviation(
            self.context.run.seed + _DRAWS_SEED_OFFSET, index
        )

    # Solving and linearising.

    def sensors_at(self, points: np.ndarray, with_slopes: bool = False) -> StateSensors:
        """Sensors at these points, which read what the user's `observe` now gives."""
        return StateSensors(self.system.assembly, self.site, points, with_slopes)

    def solved(
        self, m: np.ndarray, steps: np.ndarray, where: str, guess: Trajectory | None = None
    ) -> Trajectory:
        """The states up to the last of these steps. `where` names the parameter in messages."""
        return solve(self.system, m, max(1, int(steps[-1])), where, guess)

    def _linearisation(self, scenario: int, last_step: int, needs_states: bool) -> Linearisation:
        """The steps about this scenario's parameter. The last ones are kept for reuse."""
        system = self.system
        m = self.parameter_of(scenario)
        key = digest(system.equation.structure, system.equation.values, m)
        needs_states = needs_states or system.dependence.needs_states
        last_step = max(1, last_step)
        if self._kept_linearisation and self._kept_linearisation[0] == key:
            kept = self._kept_linearisation[1].trajectory
            if kept.steps >= last_step and (kept.is_solved or not needs_states):
                return self._kept_linearisation[1]
            last_step = max(last_step, kept.steps)
            needs_states = needs_states or kept.is_solved
        self._kept_linearisation = None  # frees its memory first
        where = self.scenarios[scenario].label
        if needs_states:
            trajectory = solve(system, m, last_step, where)
        else:
            trajectory = unsolved_trajectory(system, m, last_step)
        self._kept_linearisation = key, Linearisation(trajectory, self.matern, where)
        return self._kept_linearisation[1]

    def warn_if_blind(self, linearisation: Linearisation, where: str) -> None:
        """Warn if the form has m in it, and yet its derivative in m is zero."""
        if linearisation.is_blind:
            self.context.warn(
                f"the form's derivative in m is zero for {where}, so no reading tells anything; "
                "check that its terms in m have cells or facets with their tags, and that the "
                "state is not zero"
            )

    def _factor(self, design: Design, scenario: int, slope_step: float = 0) -> ObservationFactor:
        """G. With a `slope_step`, so many times its derivative along each axis follows below it."""
        sensors = self.sensors_at(design.points, with_slopes=bool(slope_step))
        scale = design.scale(self.readings_of(design))
        axes = design.points.shape[1] if slope_step else 0
        scale = np.vstack([scale, *[slope_step * scale] * axes])
        steps = self.steps
        if design.times is not None:
            steps = np.tile(steps_to(design.times, self.definition.dt), 1 + axes)
        linearisation = self._linearisation(scenario, int(steps.max()), not sensors.is_linear)
        self.warn_if_blind(linearisation, self.scenarios[scenario].label)
        return linearisation.factor(sensors, steps, scale, is_schedule=design.times is not None)

    def forward(self, design: Design, wind: int | None) -> LinearOperator:
        """F, the derivative of the readings in the parameter."""
        G = self._factor(design, self.scenario_for(wind))
        return forward_operator(G, len(self.prior_mean))

    def jacobians(self, designs: Sequence[Design], scenario: int) -> Iterator[Jacobian]:
        """Yield G for each design in turn, at one parameter."""
        weight_of = cache(partial(self._weight, scenario))
        for design in designs:
            yield FieldJacobian(self._factor(design, scenario), weight_of)

    def slope_jacobian(self, design: Design, scenario: int, step: float) -> Jacobian:
        """G, followed by `step` times its derivatives in the sensors' positions."""
        weight_of = cache(partial(self._weight, scenario))
        return FieldJacobian(self._factor(design, scenario, step), weight_of)

    def bank(self, candidates: Design, scenario: int, criterion: str, goal: Goal) -> Bank:
        """The candidates' bank at one parameter."""
        weight = self._weight(scenario, goal)
        return bank_of(self._factor(candidates, scenario), weight, criterion == "variance")

    def _weight(self, scenario: int, goal: Goal) -> Weight:
        """W for a goal: its functionals as linearised in this scenario, its rows, or its region.

        With none of these the whole field counts, and W is the mass matrix of the prior's pencil.
        """
        prior = self.matern
        if goal.functional:
            step = int(self.steps[-1])
            linearisation = self._linearisation(scenario, step, needs_states=True)
            return linear_goals(prior, prior.pencil, linearisation.gradients(goal.functional, step))
        if goal.rows is not None:
            return linear_goals(prior, prior.pencil, goal.rows.T)
        if goal.region is None:
            return prior.pencil
        return prior.weight(masses_within(self.assembly.cells, self.site, goal.region))

    # The end of a study.

    @cached_property
    def _to_nodes(self) -> csr_array:
        return self.assembly.cells.interpolation_to_nodes()

    def scene(self) -> Scene:
        """The domain, with the parameter at which the first scenario is linearised."""
        scenarios = self.scenarios
        at = scenarios[0].label if len(scenarios) == 1 else f"{len(scenarios)} parameters"
        return replace(
            self.bare_scene(),
            caveat=f"Gauss–Newton Hessian at {at}",
            fields={"parameter": self.parameter_of(0)},
        )

    def bare_scene(self) -> Scene:
        """The domain and the size of a solve, for any study."""
        factoriser = self.system.factoriser
        noise = None if np.isnan(self.noise) else self.noise
        is_steady = self.definition.dt is None
        return Scene(
            self.site,
            self.assembly.state_size,
            noise,
            backend=f"kernel ({factoriser.kernel.isa})" if factoriser.uses_kernel else "mumps",
            settings={"noise": noise, "times": None if is_steady else self.times.tolist()},
            to_nodes=self._to_nodes,
        )

    def close(self) -> None:
        """Free the factors."""
        self._kept_linearisation = None
        self._kept_system = None
        vars(self).pop("matern", None)
        self.context.team.release_discarded()
