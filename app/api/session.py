"""A model on all ranks. Each call is a job for the leader, whose outcome every rank gets."""

import itertools
import time
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from app.api import keywords, turns
from app.api.caller.fem_objects import adopt, is_mesh_or_function
from app.api.choices import Choices
from app.api.function_maker import FunctionMaker, checked_vector
from app.api.presenting import Presented, SilentListener, issue_warnings
from app.api.stated_prior import with_prior_as_settings
from app.errors import InputError
from app.models.base import ForwardModel
from app.models.jacobian import Jacobian
from app.models.prior import Unknowns
from app.runtime.context import Context
from app.runtime.libraries import MPI, fem
from app.runtime.team import Handle, Team, team_of
from app.settings import parsers
from app.settings.commands import FieldSettings
from app.settings.common import RunSettings
from app.settings.request import Request
from app.site.site import Site
from app.studies.designs import DesignReader, noisy_jacobians
from app.studies.evaluate import modes_seen
from app.studies.model_table import run_study
from app.studies.requests import make_request
from app.studies.results.base import Result
from mesh.simplices import MeshError
from oed.design import Design

# Each team numbers its models, so that its ranks can tell that they mean the same one.
_SERIALS: weakref.WeakKeyDictionary[Team, Iterator[int]] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class _Summary:
    """What every rank knows of the leader's model."""

    serial: int
    site: Site
    unknowns: Unknowns


class Session:
    """What stands behind one `plumetrace.Model`, on one rank."""

    def __init__(
        self,
        config: str | PathLike[str] | None,
        comm: MPI.Intracomm | None,
        flags: Mapping[str, object],
    ) -> None:
        """Build the model from a settings file and the keywords in `flags`.

        Every rank of `comm`, which is COMM_WORLD by default, must call this.
        """
        is_comm = isinstance(comm, MPI.Intracomm | None)
        if not (is_comm and isinstance(config, str | PathLike | None)):
            raise InputError("config must be a path, and comm an mpi4py communicator")
        self._comm = MPI.COMM_WORLD if comm is None else comm
        self._listener = SilentListener()
        self._open = True
        self._serial = 0
        with turns.TURN:
            flags = with_prior_as_settings(flags)
            if any(map(is_mesh_or_function, flags.values())):
                self.require_main_thread("make a model of a mesh or a function")
            self._require_safe_thread()
            self._team = team_of(self._comm)
            summary = self._build(Path(config) if config else None, flags)
            self._serial = summary.serial
            self.unknowns = summary.unknowns
            self._site = summary.site
            self._functions = FunctionMaker(summary.site, self._comm, flags.get("mesh"))

    def _build(self, config: Path | None, flags: Mapping[str, object]) -> _Summary:
        """Build the model on the leader, and return what all ranks need to know of it."""
        handles: list[Handle] = []
        if self._team.leads:
            weakref.finalize(self, self._team.discard, handles)
        arguments = keywords.copy_keywords(self._adopted(flags, handles))

        def build() -> _Summary:
            """Build the model on the leader, and return what every rank needs to know of it."""
            started = time.perf_counter()
            serial = next(_SERIALS.setdefault(self._team, itertools.count(1)))
            values = keywords.check_keywords(arguments, keywords.OF_MODEL)
            self._choices = Choices(values, config and config.absolute(), self._listener.warn)
            request = self._choices.request
            context = Context(self._team, request[RunSettings], self._listener, started)
            self._model = self._choices.kind.build(context, request)
            self._model.prepare([])
            return _Summary(serial, self._model.site, self._model.prior.unknowns)

        return self._job(build, keywords.checksum(str(config), arguments))

    def _adopted(self, flags: Mapping[str, object], handles: list[Handle]) -> dict[str, object]:
        """The model's keywords, with the caller's DOLFINx objects in our terms.

        `handles` gains those of the objects that the ranks keep for as long as the model lives.
        """
        return {name: adopt(name, value, self._team, handles) for name, value in flags.items()}

    def _prepared(self, flags: Mapping[str, object]) -> dict[str, object]:
        """The same for the keywords of one call, which have none for the built-in models."""
        return dict(flags)

    def study(
        self,
        command: str,
        flags: Mapping[str, object],
        designs: object = None,
        single: bool = False,
    ) -> Presented:
        """Run a command. If `single`, the result also has the keys of its one design."""
        arguments = keywords.copy_keywords(self._prepared(flags))
        design_list = keywords.copy_keywords({"designs": designs})

        def job() -> tuple[Result, str]:
            """Run the study. Return its result, and the files that only other models write."""
            kind = self._choices.kind
            values = keywords.check_keywords(arguments, keywords.of_method(command, kind))
            values |= keywords.check_keywords(design_list, ["designs"])
            request = self._choices.of_call(command, values)
            self._begin(request)
            return run_study(kind, self._model, request), kind.never_writes

        result, never_writes = self._job(job, keywords.checksum(command, arguments, design_list))
        return Presented(result, never_writes, single)

    def call[T](
        self,
        job: Callable[[ForwardModel], T],
        checksum: Sequence[float] = (),
        flags: Mapping[str, object] | None = None,
        known: frozenset[str] = frozenset(),
    ) -> T:
        """`job` on the leader's model. `checksum` stands for the job's arguments.

        The model has the settings with which it was made, but for any `flags`. Those may be the
        ones that any call can change, or else `known` ones of `eval`.
        """
        arguments = keywords.copy_keywords(self._prepared(flags or {}))

        def begun() -> T:
            """Put this call's settings in force, and then run the job."""
            values = keywords.check_keywords(
                arguments, known | {"at", *self._choices.kind.per_call}
            )
            self._begin(self._choices.of_call("eval", values) if values else self._choices.request)
            return job(self._model)

        return self._job(begun, [*keywords.checksum(job.__qualname__, arguments), *checksum])

    def function(self, values: ArrayLike) -> fem.Function:
        """The DOLFINx function with these values at the nodes."""
        nodal = checked_vector(values, self._site.meshed().mesh.node_count)
        with self._turn(keywords.checksum("function")):
            return self._functions.function(nodal)

    def vector(self, function: object) -> np.ndarray:
        """A DOLFINx function's values at the nodes."""
        with self._turn(keywords.checksum("vector")):
            return self._functions.vector(function)

    def modes(
        self,
        design: object,
        count: int,
        wind: int | None,
        flags: Mapping[str, object] | None = None,
    ) -> list[fem.Function]:
        """A design's leading modes, as functions."""
        table = keywords.path_or_table("design", design)

        def job(model: ForwardModel) -> np.ndarray:
            """Return the fields of the modes that the design in `table` sees best."""
            model.site.meshed()  # which refuses a model without fields
            _, request = make_request("eval", keywords.copy_keywords({"modes": count}), None)
            sensors, jacobian = self.jacobian_of(table, wind)
            wanted = request[FieldSettings].modes or 1
            return modes_seen(model.context, sensors, jacobian, wanted).fields

        fields = self.call(job, keywords.checksum(table, count, wind), flags)
        return [self.function(field) for field in fields.T]

    def close(self) -> None:
        """Free the factors. Any later call is refused."""
        with turns.TURN:
            if self._open:
                self.call(lambda model: model.close())
            self._open = False

    def require_main_thread(self, action: str) -> None:
        """Refuse this `action` in any other thread, if several ranks share the model."""
        turns.require_main_thread(self._comm.size, action)

    def design_of(self, table: object) -> Design:
        """Inside a job: the design for a value from `keywords.path_or_table`, or the default."""
        return _read_design(DesignReader(self._model, self.request), table)

    def jacobian_of(self, table: object, wind: int | None) -> tuple[Design, Jacobian]:
        """Inside a job: that design, and its G with any weights and correlation of the noise."""
        reader = DesignReader(self._model, self.request)
        design = _read_design(reader, table)
        correlation = reader.correlation(design)
        scenario = self._model.scenario_for(wind)
        (jacobian,) = noisy_jacobians(self._model, [design], [correlation], scenario)
        return design, jacobian

    def _begin(self, request: Request) -> None:
        """Put one job's settings in force, in the model and in its context."""
        self.request = request  # of the present job
        self._model.context.begin(request[RunSettings])
        self._model.begin(request)

    def _require_safe_thread(self) -> None:
        """Two threads that wait on two communicators could block each other for ever."""
        if self._comm != MPI.COMM_WORLD:
            self.require_main_thread("use a communicator other than COMM_WORLD")

    @contextmanager
    def _turn(self, checksum: Sequence[float]) -> Iterator[None]:
        """No other thread works meanwhile, and all ranks are in the same call of this model."""
        with turns.TURN:
            self._require_safe_thread()
            turns.require_same_call(self._team, [self._serial, *checksum])
            yield

    def _job[T](self, job: Callable[[], T], checksum: Sequence[float]) -> T:
        """Run `job` on the leader. Every rank gets its result or its error, and its warnings."""

        def with_warnings() -> tuple[T, list[str]]:
            """Run the job, and return its outcome with the warnings that it gave."""
            self._listener.warnings = []
            try:
                return job(), self._listener.warnings
            except MeshError as error:
                raise InputError(str(error)) from None

        with turns.TURN:
            if not self._open:
                raise InputError("the model is closed")
            with self._turn(checksum):
                value, warnings = self._team.run(with_warnings)
                issue_warnings(warnings)
        return value


def _read_design(reader: DesignReader, table: object) -> Design:
    """Read a value from `keywords.path_or_table`. None stands for the model's default design."""
    source = reader.model.default_design() if table is None else parsers.path(table)
    return reader.read(source, source.stem)
