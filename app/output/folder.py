"""The output folder, which holds the files of one run."""

import fcntl
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from app.errors import InputError, Warn

_DRAFT = ".plumetrace-draft-"  # begins the name of the folder in which a run writes
MAX_EVENT_FIGURES = 20
MAX_RATE_FIGURES = 5
FIGURE_CREATOR = "plumetrace figure"  # in the metadata of our PDF and SVG files
_PAPER_FIGURES = "domain rademacher gap monte-carlo power bounds concentration sparse application"
# All that a command may write beside result.json. Figures can be drawn again, and data may not.
_FIGURES = {
    "eval": "eigenvalues map modes winds",
    "optimize": "map count random failure winds",
    "invert": "posterior samples fit plume.gif timeline "
    + " ".join(f"event{k + 1}" for k in range(MAX_EVENT_FIGURES))
    + "".join(f" rates{k + 1}" for k in range(MAX_RATE_FIGURES)),
    "plume": "speed concentration section",
    "check": "preview",
    "paper": _PAPER_FIGURES,
}
_SCENE = "wind.xdmf wind.h5 parameter.xdmf parameter.h5"
_DATA = {
    "eval": f"eigenvalues.csv {_SCENE} modes.xdmf modes.h5 shares.csv gradients.csv",
    "optimize": f"design.csv design.geojson {_SCENE} shares.csv",
    "invert": "fields.xdmf fields.h5 plume.xdmf plume.h5 fit.csv readings.csv events.csv "
    "rates.csv ledger.csv eigenvalues.csv",
    "plume": "probes.csv plume.vtk",
    "check": "",
    "paper": " ".join(f"{name}.csv" for name in _PAPER_FIGURES.split()),
}


def _figure_files(command: str, figure_format: str) -> list[str]:
    """Return the names of the report and of all figures that a command may draw in a format."""
    names = _FIGURES[command].split()
    return ["report.html", *(name if "." in name else f"{name}.{figure_format}" for name in names)]


def _is_our_vector_figure(file: Path) -> bool:
    """Whether this is a PDF or SVG file whose metadata say that we drew it."""
    marks = {".pdf": f"/Creator ({FIGURE_CREATOR})", ".svg": f">{FIGURE_CREATOR}</dc:title>"}
    with suppress(OSError):
        return file.suffix in marks and marks[file.suffix].encode() in file.read_bytes()
    return False


def spared_files(settings: dict[str, object], never_written: str) -> str:
    """Return the files of its command that a run surely does not write, with spaces between them.

    They follow from its `settings`, and from those that its model has `never_written`.
    """
    spared = never_written.split()
    if "probes" not in settings:
        spared.append("probes.csv")
    if "readings" in settings:
        spared.append("readings.csv")
    if "sources" not in settings:
        spared.append("rates.csv")
    if "by" not in settings:
        spared.append("ledger.csv")
    if "modes" not in settings:
        spared += ["modes.png", "modes.pdf", "modes.svg", "modes.xdmf", "modes.h5"]
    may_be_solid = "mesh" in settings or settings.get("dimension") == 3
    if not may_be_solid:
        spared += ["wind.xdmf", "wind.h5"]
    return " ".join(spared)


def write_text(path: Path, text: str) -> None:
    """Write a text file of a result: in UTF-8, and with the same line ends on every system."""
    path.write_text(text, encoding="utf-8", errors="replace", newline="")


def _require_writable(path: Path) -> None:
    """Raise `InputError` unless a file can be made in the nearest existing folder of `path`."""
    parent = next(p for p in (path, *path.absolute().parents) if os.path.lexists(p))
    try:
        probe = parent / f".{uuid.uuid4().hex}"
        probe.touch()
        probe.unlink()
    except OSError as error:
        cause = f"{parent} is a file" if isinstance(error, NotADirectoryError) else error.strerror
        raise InputError(
            f"cannot write to the output folder {path}: {cause}; choose another with --out"
        ) from None


class Folder:
    """The folder for one run's files. Make it before the run, and use `writing` after it."""

    def __init__(
        self,
        path: Path,
        command: str,
        inputs: list[Path],
        spared: str = "",
        warn_of_other_jobs: bool = True,
        figure_format: str = "png",
    ) -> None:
        """Refuse now if writing would fail, or would replace one of the `inputs`.

        `spared` names files of this command that this run does not write. `warn_of_other_jobs` is
        whether to warn if another job writes here before we do. `figure_format` is that of this
        run's figures.
        """
        self.path = path
        self._inputs = {file.resolve() for file in inputs}
        _require_writable(path)
        names = {"result.json", *_figure_files(command, figure_format), *_DATA[command].split()}
        for name in names - set(spared.split()):
            file = path / name
            if file.is_dir():
                raise InputError(f"cannot write {file}: it is a folder; choose another --out")
            if file.resolve() in self._inputs:
                raise InputError(
                    f"the results would replace the input {file}; choose another --out"
                )
        self._warn_of_other_jobs = warn_of_other_jobs
        self._stamp_at_start = self._result_stamp()

    @contextmanager
    def writing(self, warn: Warn) -> Iterator[Path]:
        """Yield a hidden folder to write into. Its files take their places only if all goes well.

        Other jobs wait meanwhile. A run that fails or is stopped leaves the earlier run's files.
        """
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with self._locked():
                if self._warn_of_other_jobs and self._result_stamp() != self._stamp_at_start:
                    warn(
                        f"another job wrote to {self.path} during this run; "
                        "its results are replaced"
                    )
                draft = self.path / f"{_DRAFT}{uuid.uuid4().hex}"
                try:
                    draft.mkdir()
                    yield draft
                    self._publish(draft)
                finally:
                    shutil.rmtree(draft, ignore_errors=True)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else str(error)
            raise OSError(f"cannot write the results to {self.path}: {cause}") from None

    def leftovers(self, draft: Path) -> list[str]:
        """The data files of an earlier run that no file in `draft` replaces. They are kept."""
        command = self._earlier_command()
        names = _DATA[command].split() if command else []
        return [name for name in self._present(names) if not (draft / name).exists()]

    def _publish(self, draft: Path) -> None:
        """Take the earlier run's files away, and only then bring in the new ones.

        So even a process that is killed here leaves files of one run alone. result.json goes
        first and comes last, and so stands only beside the whole of its run.
        """
        new = [file.name for file in draft.iterdir()]
        new.sort(key=lambda name: name == "result.json")
        old = self._present(dict.fromkeys([*reversed(new), *self._earlier_figures()]))
        aside = draft / "replaced"
        aside.mkdir()
        moves = [(self.path / name, aside / name) for name in old]
        moves += [(draft / name, self.path / name) for name in new]
        with ExitStack() as undo:
            for source, target in moves:
                os.replace(source, target)
                undo.callback(os.replace, target, source)
            undo.pop_all()

    def _earlier_figures(self) -> list[str]:
        """Return the names that the earlier run's report and figures may have.

        A run draws in one format. A file of the same name in another is a user's conversion.
        """
        command = self._earlier_command()
        if not command:
            return []
        names = self._present(_figure_files(command, "pdf") + _figure_files(command, "svg"))
        vector_figures = [name for name in names if _is_our_vector_figure(self.path / name)]
        other_files = _figure_files(command, "png")
        if vector_figures:
            other_files = [name for name in other_files if not name.endswith(".png")]
        return vector_figures + other_files

    def _present(self, names: Iterable[str]) -> list[str]:
        """Those of these files that the folder holds, but for the run's own inputs."""
        files = (self.path / name for name in names)
        return [f.name for f in files if f.is_file() and f.resolve() not in self._inputs]

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Hold the folder's lock, and clear away the drafts of runs that were killed."""
        with ExitStack() as stack:
            with suppress(OSError):  # some network file systems have no locks
                handle = os.open(self.path, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)  # ends with the process, however that ends
                for abandoned in self.path.glob(f"{_DRAFT}*"):
                    shutil.rmtree(abandoned, ignore_errors=True)
            yield

    def _earlier_command(self) -> str | None:
        """Return the command that wrote the folder's result.json, if there is one."""
        with suppress(OSError), (self.path / "result.json").open("rb") as file:
            head = file.read(100)
            for command in _FIGURES:
                if f'"command": "{command}"'.encode() in head:
                    return command
        return None

    def _result_stamp(self) -> tuple[int, int] | None:
        """Return what changes whenever result.json is written: its inode and its time."""
        with suppress(OSError):
            status = (self.path / "result.json").stat()
            return status.st_ino, status.st_mtime_ns
        return None
