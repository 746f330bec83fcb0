"""A model on all ranks. Each call is a job for the leader, whose outcome every rank gets."""

import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from app.errors import InputError
from app.inputs.designs import LATTICE
from app.inputs.options import Problem, Run
from app.inputs.requests import Evaluation, settle
from app.inputs.settings import path
from app.interface import keywords
from app.interface.fields import nodal_values
from app.interface.foreign import adopted
from app.interface.presenting import Notes, Presented, announce
from app.puff.fisher import ObservationFactor
from app.puff.space import Space, mesh_arrays
from app.runtime.collectives import Group
from app.runtime.libraries import MPI, dolfinx, fem
from app.runtime.team import Handle, team_of
from app.site.site import Site
from app.studies.case import Case
from app.studies.evaluate import evaluate, modes_of
from app.studies.invert import invert
from app.studies.optimize import optimize
from app.studies.results import Result
from mesh.locate import Located
from mesh.simplices import MeshError
from oed.design import Design

if TYPE_CHECKING:
    from app.studies.leaks.case import Vigil

_STUDIES: dict[str, Callable[..., Result]] = {
    "eval": evaluate,
    "optimize": optimize,
    "invert": invert,
}


class Session:
    def __init__(
        self,
        config: str | PathLike[str] | None,
        comm: MPI.Intracomm | None,
        flags: Mapping[str, object],
    ) -> None:
        if not isinstance(comm, MPI.Intracomm | None) or not isinstance(
            config, str | PathLike | None
        ):
            raise InputError("config must be a path, and comm an mpi4py communicator")
        self._comm = MPI.COMM_WORLD if comm is None else comm
        self._team, self._notes = team_of(self._comm), Notes()
        self._config, self._open = Path(config).absolute() if config else None, True

        self._domain = (
            flags.get("mesh") if isinstance(flags.get("mesh"), dolfinx.mesh.Mesh) else None
        )
        held: list[Handle] = []
        if self._team.leads:
            weakref.finalize(self, self._team.discard, held)
        flags = {name: adopted(name, given, self._team, held) for name, given in flags.items()}

        def build() -> Site | None:
            self._given = keywords.values(flags, keywords.MODEL)
            *options, problem, run = settle("eval", self._given, self._config, self._notes.warn)
            assert isinstance(run, Run)
            self._run, started = run, time.perf_counter()
            if isinstance(problem, Problem):
                self._case = Case(self._team, problem, run, self._notes, started)
                self._case.model()
                return self._case.scene.site
            from app.studies.leaks.case import Vigil

            self._vigil = Vigil(self._team, run, self._notes, started, (*options[-2:], problem))
            return None

        self._site = self._job(build, keywords.checksum(config, flags))

    @property
    def leak(self) -> bool:
        return self._site is None

    @property
    def site(self) -> Site:
        if not self._site:
            raise InputError("only the puff has a mesh and fields, and this model has sources")
        return self._site

    def study(
        self,
        command: str,
        flags: Mapping[str, object],
        designs: object = None,
        single: bool = False,
    ) -> Presented:
        given = {name: keywords.value(name, value) for name, value in flags.items()}
        designs = list(designs) if hasattr(designs, "__next__") else designs  # type: ignore[call-overload]

        def job() -> Result:
            values = keywords.values(given, keywords.own(command, self.leak) - {"designs"})
            if command == "eval" and designs is not None:
                if not (listed := keywords.designs(designs)):
                    raise InputError("there are no designs to compare")
                values["designs"] = [d or str(LATTICE) for d in listed]
            if self.leak:
                winds = {"weather", "wind_rose", "wind_from"}
                replaced = winds | {"wind_speed"} if values.keys() & winds else set()
                values = {k: v for k, v in self._given.items() if k not in replaced} | values
            *options, place, run = settle(command, values, self._config)
            assert isinstance(run, Run)
            run = replace(self._run, seed=run.seed) if "seed" in values else self._run
            if not self.leak:
                self._case.begin(run)
                return _STUDIES[command](self._case, *options)
            self._vigil.begin(run)
            self._vigil.ask((*options[-2:], place))
            name = _STUDIES[command].__name__
            study = getattr(import_module(f"app.studies.leaks.{name}"), name)
            result: Result = study(self._vigil, *options[:-2])
            return result

        return Presented(self._job(job, keywords.checksum(command, given, designs)), single)

    def of_leaks[T](self, job: "Callable[[Vigil], T]", checksum: Sequence[float] = ()) -> T:
        """As `call`, for the leak model as it was made."""

        def begun() -> T:
            self._vigil.begin(self._run)
            self._vigil.ask(tuple(settle("eval", self._given, self._config)[-4:-1]))
            return job(self._vigil)

        return self._job(begun, checksum)

    def call[T](self, job: Callable[[Case], T], checksum: Sequence[float] = ()) -> T:
        """`job` on the leader's case. `checksum` stands for the arguments that it depends on."""
        _ = self.site  # which refuses a leak model

        def begun() -> T:
            self._case.begin(self._run)
            return job(self._case)

        return self._job(begun, checksum)

    def function(self, values: ArrayLike) -> fem.Function:
        nodal, (space, found) = nodal_values(values, self.site.mesh), self._space
        u, own = fem.Function(space), nodal[self.site.mesh.cell_nodes[found.cells]]
        u.x.array[:] = (found.weights * own).sum(axis=1)
        return u

    def modes(self, design: object, count: int, wind: int | None) -> list[fem.Function]:
        def job(case: Case) -> np.ndarray:
            most = settle("eval", keywords.values({"modes": count}, ["modes"]), None)[0]
            assert isinstance(most, Evaluation)
            sensors, G = operator_of(case, given, wind)
            return modes_of(case, sensors, G, most.modes or 1).fields

        given = keywords.table("design", design)
        return [self.function(u) for u in self.call(job, keywords.checksum(given, count, wind)).T]

    def close(self) -> None:
        if self._open and not self.leak:
            self.call(lambda case: case.model().spread.close())
        self._open = False

    @cached_property
    def _space(self) -> tuple[fem.FunctionSpace, Located]:
        """P2 on the caller's mesh if they gave one, and where its dofs lie in ours."""
        domain = self._domain or Space(Group(self._comm), mesh_arrays(self.site.mesh)).domain
        space = fem.functionspace(domain, ("Lagrange", 2))
        points = space.tabulate_dof_coordinates()[:, : self.site.mesh.dimension]
        return space, self.site.locator.locate(points.astype(float))

    def _job[T](self, job: Callable[[], T], checksum: Sequence[float]) -> T:
        if not self._open:
            raise InputError("the model is closed")
        if not self._team.agree(checksum):
            raise InputError(
                "the ranks gave different arguments, but they share one model and must make the "
                "same calls; seed any random input, or give each its own with comm=MPI.COMM_SELF"
            )

        def noted() -> tuple[T, list[str]]:
            self._notes.warnings = []
            try:
                return job(), self._notes.warnings
            except MeshError as error:
                raise InputError(str(error)) from None

        value, doubts = self._team.run(noted)
        announce(doubts)
        return value


def operator_of(case: Case, given: object, wind: int | None) -> tuple[Design, ObservationFactor]:
    source = case.usual_design if given is None else path(given)
    design = case.design(source, source.stem)
    return design, next(case.model().operators([design], _wind(case, wind)))


def _wind(case: Case, wind: int | None) -> int:
    labels = [own.label for own in case.model().winds]
    if wind is None and len(labels) == 1:
        return 0
    if (
        isinstance(wind, bool)
        or not isinstance(wind, int | np.integer)
        or not 0 <= wind < len(labels)
    ):
        choices = ", ".join(f"{k} ({label})" for k, label in enumerate(labels[:12]))
        raise InputError(f"an operator belongs to one wind; give wind= as one of {choices}")
    return int(wind)
