"""The puff as a `ForwardModel`. Its site and its matrices are made when first needed, and kept.

The symbols are defined in the docstring of `app.models.field`.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from math import log2
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from app.errors import InputError
from app.models.base import ForwardModel, Scenario
from app.models.field.banks import check_bank_size
from app.models.field.factor import Weight
from app.models.field.goals import LinearGoals
from app.models.field.jacobian import FieldJacobian
from app.models.jacobian import Goal, Jacobian
from app.models.prior import FieldUnknowns, Prior
from app.models.puff.discretisation import Discretisation
from app.models.puff.information.cached_bank import candidate_bank
from app.models.puff.information.gradient import slope_factors, value_and_gradient
from app.models.puff.information.mesh_goals import MeshGoal
from app.models.puff.information.slopes import SlopeJacobian
from app.models.puff.prior.mass import mass_root_matrix
from app.models.puff.ranks.spread import PRIOR, Spread
from app.models.puff.setup.air import Breezes, likeliest_wind
from app.models.puff.setup.description import describe
from app.models.puff.setup.loading import PuffSetup, load_setup
from app.models.puff.setup.puff_site import PuffSite
from app.models.puff.transport import calibration
from app.models.puff.transport.schemes import step_counts
from app.models.scene import Scene
from app.readers.sensor_table import default_design
from app.runtime.context import Context
from app.runtime.memory import ProblemSize, plan_groups
from app.settings.common import SolverSettings
from app.settings.parsers import MAX_TIMES
from app.settings.puff import PuffSettings
from app.settings.request import Request
from app.solver.ksp import unused_options, uses_factorisation
from oed.bank import Bank
from oed.design import Design
from oed.refinement import Slope

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_WIND_SECONDS = {2: 5e-6, 3: 3e-5}  # times n log₂ n, by dimension: the manual's cost model


class PuffModel(ForwardModel):
    """The unknown is the concentration at the time of release. Each wind is a scenario."""

    bank_error = calibration.TOLERANCE  # that of the time integration

    def __init__(self, context: Context, settings: PuffSettings, solver: SolverSettings) -> None:
        super().__init__(context)
        self.settings = settings
        self._solver = solver
        self._discretisation: Discretisation | None = None
        self._noise = settings.noise  # of the present study; None for the site's default
        self._last_goal: tuple[Goal, MeshGoal] | None = None

    @cached_property
    def setup(self) -> PuffSetup:
        """The site and the physics, with every default filled in. Nothing is solved for them."""
        return load_setup(self.settings, self._ranks_per_solve, self.context.warn)

    @property
    def discretisation(self) -> Discretisation:
        """The winds and the matrices."""
        return self._discretisation or self._end_setup(self.setup)

    def discretise(self, setup: PuffSetup) -> Discretisation:
        """Solve for the winds and assemble, unless that is done. This ends the set-up.

        `setup` is `self.setup`, or a copy of it with the times of a study's readings.
        """
        self.check_times(setup.physics.times)
        return self._end_setup(setup)

    def _end_setup(self, setup: PuffSetup) -> Discretisation:
        """Return the discretisation. The first call describes the setup and solves for the wind."""
        if not self._discretisation:
            for line in describe(setup):
                self.context.listener.say(line)
            self._discretisation = self._solve_and_assemble()
            self.context.end_setup()
        return self._discretisation

    def check_times(self, times: Sequence[float] | np.ndarray) -> None:
        """Refuse times before the release, and those that the user's scheme does not step on."""
        times = np.asarray(times, float)
        impossible = times[~(np.isfinite(times) & (times >= 0))]
        if len(impossible):
            raise InputError(
                f"nothing can be read at time {impossible[0]:g}; times count from the release, "
                "so give 0 or more"
            )
        if self.setup.physics.dt:
            step_counts(self.setup.physics.dt, times)

    def _check_schedules(self, designs: Sequence[Design]) -> None:
        for design in designs:
            if design.times is not None:
                self.check_times(design.times)

    def begin(self, request: Request) -> None:
        """Use the noise that this study gives, or else the noise that the model was made with."""
        self._noise = request[PuffSettings].noise or self.settings.noise

    @property
    def site(self) -> PuffSite:
        """The mesh, and what moves its air."""
        return self.setup.site

    @property
    def noise(self) -> float:
        """The standard deviation of a reading's error, for sensors that state none."""
        return self._noise or self.setup.physics.noise

    @property
    def prior(self) -> Prior:
        """The Matérn prior of the release. Nothing is solved until it is applied."""
        from app.models.field.operators import FactoredPrior  # SciPy takes 0.1 s to import

        return FactoredPrior(
            FieldUnknowns(self.site),
            lambda: mass_root_matrix(self.site.mesh),
            lambda: (self.discretisation.spread, PRIOR),
        )

    def forward(self, design: Design, wind: int | None) -> "LinearOperator":
        """Return F in one wind, which maps a release to readings, by sensor and then time."""
        from app.models.field.operators import forward_operator

        self._check_schedules([design])
        (G,) = self.discretisation.operators([design], self.scenario_for(wind))
        return forward_operator(G, self.site.mesh.node_count)

    def default_design(self) -> Path:
        """Return the file of the design that is scored if the user names none."""
        return default_design(self.settings.drawn, self.site.mesh.dimension)

    @property
    def times(self) -> np.ndarray:
        """The times at which each sensor is read, unless its design has a schedule."""
        return np.array(self.setup.physics.times)

    def check_goal(self, goal: Goal) -> None:
        """Refuse a forecast between the scheme's steps, and rows that do not fit the mesh."""
        if goal.time is not None:
            self.check_times([goal.time])
        if goal.rows is None:
            return
        if goal.region is not None or goal.time is not None:
            raise InputError("goal= cannot be combined with a region or a forecast; give only one")
        nodes = self.site.mesh.node_count
        if goal.rows.shape[1:] != (nodes,):
            raise InputError(
                f"goal has the shape {goal.rows.shape}; each of its rows needs {nodes:,} numbers, "
                "one for each of the model's points"
            )

    def check_placement_size(self, candidates: Design, sensors: int) -> None:
        """Refuse more candidates or readings than the bank and the search can hold."""
        check_bank_size(len(candidates), sensors, self.readings_of(candidates))

    def prepare(self, designs: Sequence[Design]) -> None:
        """Solve for the winds and assemble. Neither depends on the designs.

        The default times need not suit the user's scheme while only schedules are read.
        """
        self._check_schedules(designs)
        if self.settings.times or any(design.times is None for design in designs):
            self.check_times(self.times)
        self._end_setup(self.setup)

    @property
    def scenarios(self) -> Sequence[Scenario]:
        """The winds, with their probabilities."""
        return [Scenario(wind.label, wind.weight) for wind in self.discretisation.winds]

    def usual_scenario(self) -> int:
        """Return the index of the likeliest wind that is no calm."""
        return likeliest_wind(self.discretisation.winds)

    def scenario_for(self, wind: int | None) -> int:
        """Return the index of the scenario that a user means by `wind`.

        With a rose, `wind` is a row of its file. Rows of no weight are no scenario.
        """
        air = self.site.air
        is_index = isinstance(wind, int | np.integer) and not isinstance(wind, bool)
        if not (is_index and isinstance(air, Breezes) and air.breezes[0].rows):
            return super().scenario_for(wind)
        for scenario, breeze in enumerate(air.breezes):
            if wind in breeze.rows:
                return scenario
        rows = sorted(row for breeze in air.breezes for row in breeze.rows)
        raise InputError(
            f"an operator belongs to one wind that has a weight; give wind= as one of {rows[:12]}"
        )

    def jacobians(self, designs: Sequence[Design], scenario: int) -> Iterator[Jacobian]:
        """Yield G for each design in turn, in one wind."""
        self._check_schedules(designs)
        for G in self.discretisation.operators(designs, scenario):
            yield FieldJacobian(G, partial(self._weight, scenario))

    def slope_jacobian(self, design: Design, scenario: int, step: float) -> Jacobian:
        """Return G, followed for each axis by `step` times its derivative in the positions.

        The axes are those of the site's local coordinates.
        """
        self._check_schedules([design])
        G, with_slopes = slope_factors(self.discretisation, design, scenario, step)
        return SlopeJacobian(G, with_slopes, partial(self._weight, scenario))

    def _weight(self, scenario: int, goal: Goal) -> Weight:
        return self.discretisation.weight(self._on_mesh(goal), scenario)

    def _on_mesh(self, goal: Goal) -> MeshGoal:
        """Return the goal in the mesh's terms. The last one is kept, as large rows hash slowly."""
        if self._last_goal is None or self._last_goal[0] is not goal:
            self._last_goal = goal, MeshGoal.of(goal, self.site)
        return self._last_goal[1]

    def bank(self, candidates: Design, scenario: int, criterion: str, goal: Goal) -> Bank:
        """Return the candidates' bank in one wind, from the cache if it is there."""
        on_mesh = self._on_mesh(goal)
        self._check_schedules([candidates])
        weighted = criterion == "variance"
        cache = self.context.cache("bank")
        return candidate_bank(self.discretisation, scenario, candidates, on_mesh, weighted, cache)

    def goal_variance(self, goal: Goal) -> float | None:
        """Return a forecast's prior variance, averaged over the winds, or None for no forecast."""
        if goal.time is None:
            return None
        total = 0.0
        for k, wind in enumerate(self.discretisation.winds):
            forecast = self.discretisation.weight(self._on_mesh(goal), k)
            assert isinstance(forecast, LinearGoals)
            total += wind.weight * float(forecast.covariance.trace())
        return total

    def position_gradient(self, design: Design, criterion: str, goal: Goal) -> Slope:
        """Return a function that gives the criterion and its gradient at other positions."""
        on_mesh = self._on_mesh(goal)
        return value_and_gradient(self.discretisation, design, criterion, on_mesh)

    def check_finer(self) -> None:
        """Refuse now if the mesh with every cell cut up would not fit in memory."""
        mesh = self.site.mesh
        self._ranks_per_solve(2**mesh.dimension * mesh.node_count, mesh.dimension)

    @contextmanager
    def finer(self, converged_in_time: bool = False) -> Iterator["PuffModel"]:
        """Yield the same model with every cell cut up, and free its memory afterwards.

        If `converged_in_time`, the finer model also drops the user's time scheme.
        """
        physics = self.setup.physics
        if converged_in_time:
            physics = replace(physics, scheme="series", dt=0.0)
        finer = PuffModel(self.context, self.settings, self._solver)
        finer.setup = replace(self.setup, site=self.site.refined(), physics=physics)
        finer._noise = self._noise
        finer._discretisation = finer._solve_and_assemble()
        try:
            yield finer
        finally:
            finer.close()

    def scene(self, setup: PuffSetup | None = None) -> Scene:
        """Return what a result keeps of this model, for its maps and its record.

        `setup` has the times of a study's readings, if they are not the model's own.
        """
        setup = setup or self.setup
        physics = setup.physics
        scene = Scene(self.site, self.site.mesh.node_count, self.noise, backend="none")
        settings = setup.settings | {"noise": self.noise}
        if len(physics.times) > MAX_TIMES:  # they are the readings', and no setting
            settings = settings | {"times": None}
        scene = replace(scene, settings=settings)
        if physics.dt:
            caveat = f"{physics.scheme} with dt {physics.dt:g} (time error not checked)"
            scene = replace(scene, caveat=caveat)
        if isinstance(self.site.air, Breezes):
            from app.readers.weather.record import weather_from_breezes

            scene = replace(scene, weather=weather_from_breezes(list(self.site.air.breezes), ""))
        if self._discretisation:
            spread = self._discretisation.spread
            scene = replace(scene, backend=spread.backend, ranks_per_solve=spread.group_size)
            scene = replace(
                scene, velocity=self._discretisation.winds[self.usual_scenario()].velocity
            )
        return scene

    def unused_options(self) -> str | None:
        """Return a warning about options in PETSC_OPTIONS that nothing read, if there are any."""
        user_options = os.environ.get("PETSC_OPTIONS", "").split()
        unused = [option for option in unused_options() if option in user_options]
        if not (unused and self._discretisation):
            return None
        return (
            f"PETSc did not use {' '.join(unused)}. Check the spelling; the sweeps need "
            "--backend mumps, and a cached wind is not solved again"
        )

    def close(self) -> None:
        """Free the matrices and factors on all ranks."""
        if self._discretisation:
            self._discretisation.spread.close()

    def _ranks_per_solve(self, unknowns: int, dimension: int) -> int:
        """How many ranks share a solve of this size. One that cannot fit in memory is refused."""
        solves_wind = not (self.settings.velocity or self.settings.wind_field)
        load = ProblemSize(unknowns, dimension, solves_wind, uses_factorisation())
        team = self.context.team
        return plan_groups(team, load, self._solver.ranks_per_solve, self._solver.backend)

    def _solve_and_assemble(self) -> Discretisation:
        context = self.context
        mesh = self.site.mesh
        n = mesh.node_count
        seconds = _WIND_SECONDS[mesh.dimension] * n * log2(n) * self.site.air.solves
        with context.task(f"Solving for the wind ({n:,} unknowns)", seconds):
            group_size = self._ranks_per_solve(n, mesh.dimension)
            spread = Spread(context.team, mesh, group_size, self._solver.backend == "mumps")
            cache = context.cache("wind")
            return Discretisation(spread, self.site, self.setup.physics, cache, context.warn)
