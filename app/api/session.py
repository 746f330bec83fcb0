"""A model on all ranks. Each call is a job for the leader, whose outcome every rank gets."""

import itertools
import time
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from app.api import keywords, turns
from app.api.caller_dolfinx import adopted, is_foreign
from app.api.choices import Choices
from app.api.fields import nodal_values
from app.api.presenting import Notes, Presented, announce
from app.errors import InputError
from app.models.puff.air import Breezes
from app.models.puff.fisher import ObservationFactor
from app.models.puff.model import PuffModel
from app.models.puff.space import Space, mesh_arrays
from app.runtime.collectives import Group
from app.runtime.libraries import MPI, dolfinx, fem
from app.runtime.team import Handle, Team, team_of
from app.settings.commands import EvaluationSettings, settle
from app.settings.common import PuffSettings, RunSettings
from app.settings.declaration import path
from app.site.site import Site
from app.studies.evaluate import evaluate, modes_of
from app.studies.optimize import optimize
from app.studies.reconstruct import invert
from app.studies.results import Result
from mesh.locate import Located
from mesh.simplices import MeshError
from oed.design import Design

if TYPE_CHECKING:
    from app.models.leak.model import LeakModel

_STUDIES: dict[str, Callable[..., Result]] = {
    "eval": evaluate,
    "optimize": optimize,
    "invert": invert,
}
# Each team numbers its models, so that its ranks can tell that they mean the same one.
_SERIALS: weakref.WeakKeyDictionary[Team, Iterator[int]] = weakref.WeakKeyDictionary()


class Session:
    """What stands behind one `plumetrace.Model`, on one rank."""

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
        self._notes = Notes()
        self._open = True
        self._serial = 0
        with turns.TURN:
            if any(map(is_foreign, flags.values())):
                self.require_main_thread("make a model of a mesh or a function")
            self._require_safe_thread()
            self._team = team_of(self._comm)
            self._build(Path(config) if config else None, flags)

    def _build(self, config: Path | None, flags: Mapping[str, object]) -> None:
        held: list[Handle] = []
        if self._team.leads:
            weakref.finalize(self, self._team.discard, held)
        given = keywords.copied(
            {name: adopted(name, value, self._team, held) for name, value in flags.items()}
        )

        def build() -> tuple[Site | None, int]:
            started = time.perf_counter()
            serial = next(_SERIALS.setdefault(self._team, itertools.count(1)))
            values = keywords.checked(given, keywords.MODEL)
            self._choices = Choices(values, config and config.absolute(), self._notes.warn)
            *options, problem, run = self._choices.settings
            assert isinstance(run, RunSettings)
            self._run = run
            if isinstance(problem, PuffSettings):
                self._case = PuffModel(self._team, problem, run, self._notes, started)
                self._case.model()
                return self._case.scene.site, serial
            from app.models.leak.model import LeakModel

            self._vigil = LeakModel(self._team, run, self._notes, started, (*options[-2:], problem))
            return None, serial

        self._site, self._serial = self._job(build, keywords.checksum(str(config), given))
        # Now, because the caller may move the points of their mesh afterwards.
        mesh = flags.get("mesh")
        self._callers_space = _p2_space(mesh) if isinstance(mesh, dolfinx.mesh.Mesh) else None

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
        """Run a command. If `single`, the result also has the keys of its one design."""
        given = keywords.copied(flags)
        listed = keywords.copied({"designs": designs})

        def job() -> Result:
            values = keywords.checked(given, keywords.of_method(command, self.leak))
            values |= keywords.checked(listed, ["designs"])
            *options, place, run = self._choices.of_call(command, values)
            assert isinstance(run, RunSettings)
            if not self.leak:
                self._case.begin(run)
                return _STUDIES[command](self._case, *options)
            self._vigil.begin(run)
            self._vigil.ask((*options[-2:], place))
            name = _STUDIES[command].__name__
            study = getattr(
                import_module(
                    "app.studies.find_leaks" if name == "invert" else f"app.studies.leaks.{name}"
                ),
                name,
            )
            result: Result = study(self._vigil, *options[:-2])
            return result

        return Presented(self._job(job, keywords.checksum(command, given, listed)), single)

    def of_leaks[T](self, job: "Callable[[LeakModel], T]", checksum: Sequence[float] = ()) -> T:
        """As `call`, for the leak model as it was made."""

        def begun() -> T:
            self._vigil.begin(self._run)
            self._vigil.ask(tuple(self._choices.settings[-4:-1]))
            return job(self._vigil)

        return self._job(begun, [*keywords.checksum(job.__qualname__), *checksum])

    def call[T](self, job: Callable[[PuffModel], T], checksum: Sequence[float] = ()) -> T:
        """`job` on the leader's case. `checksum` stands for the arguments that it depends on."""
        _ = self.site  # which refuses a leak model

        def begun() -> T:
            self._case.begin(self._run)
            return job(self._case)

        return self._job(begun, [*keywords.checksum(job.__qualname__), *checksum])

    def function(self, values: ArrayLike) -> fem.Function:
        """The DOLFINx function with these values at the nodes."""
        nodal = nodal_values(values, self.site.mesh)
        with self._turn(keywords.checksum("function")):
            space, located = self._space
            u = fem.Function(space)
        in_cells = nodal[self.site.mesh.cell_nodes[located.cells]]
        u.x.array[:] = (located.weights * in_cells).sum(axis=1)
        return u

    def modes(self, design: object, count: int, wind: int | None) -> list[fem.Function]:
        def job(case: PuffModel) -> np.ndarray:
            most = settle("eval", keywords.copied({"modes": count}), None)[0]
            assert isinstance(most, EvaluationSettings)
            sensors, G = operator_of(case, given, wind)
            return modes_of(case, sensors, G, most.modes or 1).fields

        given = keywords.table("design", design)
        return [self.function(u) for u in self.call(job, keywords.checksum(given, count, wind)).T]

    def close(self) -> None:
        """Free the factors. Any later call is refused."""
        with turns.TURN:
            if self._open and not self.leak:
                self.call(lambda case: case.model().spread.close())
            self._open = False

    def require_main_thread(self, action: str) -> None:
        """Refuse this `action` in any other thread, if several ranks share the model."""
        turns.require_main_thread(self._comm.size, action)

    def _require_safe_thread(self) -> None:
        """Two threads that wait on two communicators could block each other for ever."""
        if self._comm != MPI.COMM_WORLD:
            self.require_main_thread("use a communicator other than COMM_WORLD")

    @cached_property
    def _space(self) -> tuple[fem.FunctionSpace, Located]:
        """P2 on the caller's mesh if they gave one, and where its dofs lie in ours."""
        mesh = self.site.mesh
        space, points = self._callers_space or _p2_space(
            Space(Group(self._comm), mesh_arrays(mesh)).domain
        )
        return space, self.site.locator.locate(points[:, : mesh.dimension])

    @contextmanager
    def _turn(self, checksum: Sequence[float]) -> Iterator[None]:
        """No other thread works meanwhile, and all ranks are in the same call of this model."""
        with turns.TURN:
            self._require_safe_thread()
            turns.require_same_call(self._team, [self._serial, *checksum])
            yield

    def _job[T](self, job: Callable[[], T], checksum: Sequence[float]) -> T:
        def noted() -> tuple[T, list[str]]:
            self._notes.warnings = []
            try:
                return job(), self._notes.warnings
            except MeshError as error:
                raise InputError(str(error)) from None

        with turns.TURN:
            if not self._open:
                raise InputError("the model is closed")
            with self._turn(checksum):
                value, doubts = self._team.run(noted)
                announce(doubts)
        return value


def _p2_space(domain: dolfinx.mesh.Mesh) -> tuple[fem.FunctionSpace, np.ndarray]:
    """The continuous quadratics on a mesh, and the points of their degrees of freedom."""
    space = fem.functionspace(domain, ("Lagrange", 2))
    return space, space.tabulate_dof_coordinates().astype(float)


def operator_of(
    case: PuffModel, given: object, wind: int | None
) -> tuple[Design, ObservationFactor]:
    source = case.usual_design if given is None else path(given)
    design = case.design(source, source.stem)
    return design, next(case.model().operators([design], _wind(case, wind)))


def _wind(case: PuffModel, wind: int | None) -> int:
    air = case.scene.site.air
    is_index = isinstance(wind, int | np.integer) and not isinstance(wind, bool)
    if is_index and isinstance(air, Breezes) and air.breezes[0].rows:
        for index, breeze in enumerate(air.breezes):
            if wind in breeze.rows:
                return index
        rows = sorted(row for breeze in air.breezes for row in breeze.rows)
        raise InputError(
            f"an operator belongs to one wind that has a weight; give wind= as one of {rows[:12]}"
        )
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
