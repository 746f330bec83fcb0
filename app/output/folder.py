"""The output folder, which holds the files of one run."""

import fcntl
import os
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from app.errors import InputError, Warn

# All that a command may write beside result.json. Figures can be drawn again, and data may not.
_FIGURES = {
    "eval": "eigenvalues map modes winds",
    "optimize": "map count random failure winds",
    "invert": "posterior samples fit plume.gif timeline "
    + " ".join(f"event{k}" for k in range(1, 21)),
    "plume": "speed concentration section",
    "check": "preview",
    "paper": "domain rademacher gap monte-carlo power bounds concentration sparse application",
}
_DATA = {
    "eval": "eigenvalues.csv wind.xdmf wind.h5 modes.xdmf modes.h5 shares.csv",
    "optimize": "design.csv design.geojson wind.xdmf wind.h5 shares.csv",
    "invert": "fields.xdmf fields.h5 plume.xdmf plume.h5 fit.csv readings.csv events.csv",
    "plume": "probes.csv plume.vtk",
    "check": "",
    "paper": "",
}


def _figures(command: str) -> list[str]:
    return ["report.html", *(n if "." in n else f"{n}.png" for n in _FIGURES[command].split())]


class Folder:
    def __init__(
        self, path: Path, command: str, inputs: list[Path], spared: str = "", watch: bool = True
    ) -> None:
        """Refuses now if writing would fail, or would replace one of the `inputs`.

        `spared` names files of this command that this run does not write. `watch` is whether to
        warn if another job writes here before we do.
        """
        self.path, self._inputs = path, {file.resolve() for file in inputs}
        parent = next(p for p in (path, *path.absolute().parents) if os.path.lexists(p))
        try:
            probe = parent / f".{uuid.uuid4().hex}"
            probe.touch()
            probe.unlink()
        except OSError as error:
            cause = (
                f"{parent} is a file" if isinstance(error, NotADirectoryError) else error.strerror
            )
            raise InputError(
                f"cannot write to the output folder {path}: {cause}; choose another with --out"
            ) from None
        for name in {"result.json", *_figures(command), *_DATA[command].split()} - {
            *spared.split()
        }:
            if (file := path / name).is_dir():
                raise InputError(f"cannot write {file}: it is a folder; choose another --out")
            if file.resolve() in self._inputs:
                raise InputError(
                    f"the results would replace the input {file}; choose another --out"
                )
        self._watch, self._found = watch, self._stamp("result.json")
        self._old: dict[str, tuple[int, int] | None] = {}  # an earlier run's files

    @contextmanager
    def writing(self, warn: Warn) -> Iterator[None]:
        """Keeps other jobs out meanwhile."""
        self.path.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            with suppress(OSError):  # some network file systems have no locks
                handle = os.open(self.path, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)  # ends with the process, however that ends
            if self._watch and self._stamp("result.json") != self._found:
                warn(f"another job wrote to {self.path} during this run; its results are replaced")
            if earlier := self._earlier_command():
                names = *_figures(earlier), *_DATA[earlier].split()
                self._old = {name: self._stamp(name) for name in names}
            yield

    def tidy(self, warn: Warn, keep: str) -> None:
        """Remove an earlier run's figures that this run has not replaced, and name such data."""
        data = []
        for name, stamp in self._old.items():
            needed = name == keep or (self.path / name).resolve() in self._inputs
            if stamp and stamp == self._stamp(name) and not needed:
                figure = name.endswith((".png", ".gif", ".html"))
                (self.path / name).unlink() if figure else data.append(name)
        if data:
            warn(f"{self.path} still holds an earlier run's {', '.join(data)}")

    def _earlier_command(self) -> str | None:
        with suppress(OSError), (self.path / "result.json").open("rb") as file:
            head = file.read(100)
            return next((c for c in _FIGURES if f'"command": "{c}"'.encode() in head), None)
        return None

    def _stamp(self, name: str) -> tuple[int, int] | None:
        with suppress(OSError):
            status = (self.path / name).stat()
            return status.st_ino, status.st_mtime_ns
        return None
