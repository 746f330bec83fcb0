"""A result in Python's terms."""

import html
import json
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from app.api.turns import TURN
from app.errors import InputError
from app.output import saving
from app.output.folder import Folder, spared_files
from app.output.formats.design_files import design_columns
from app.output.formats.terminal import printable
from app.settings.common import parse_figure_format
from app.studies.results.base import Result
from app.studies.results.placement import PlacedDesign

if TYPE_CHECKING:
    from app.output.plots.style import Figure

_OURS = tuple(f"{Path(__file__).parents[2] / name}/" for name in ("app", "plumetrace"))


class Record(dict[str, object]):
    """A JSON object whose keys are also attributes."""

    def __getattr__(self, key: str) -> object:
        """Let `record.key` stand for `record["key"]`."""
        if key not in self:
            raise AttributeError(key)
        return self[key]


class SilentListener:
    """Follows a study in silence, and keeps its warnings."""

    def __init__(self) -> None:
        self.warnings: list[str] = []

    def warn(self, text: str) -> None:
        """Keep a warning for later."""
        self.warnings.append(text)

    def say(self, text: str) -> None:
        """A result's `settings` say the same."""

    @contextmanager
    def task(self, title: str, seconds: float = 0) -> Iterator[None]:
        """Show no progress."""
        yield


def issue_warnings(texts: Iterable[str]) -> None:
    """Issue Python warnings that point at the caller's line, and not at ours."""
    for text in texts:
        warnings.warn(text, skip_file_prefixes=_OURS, stacklevel=2)


@dataclass(frozen=True)
class Presented:
    """What stands behind one `plumetrace.Result`."""

    result: Result
    never_writes: str  # the files that only other models write
    single: bool  # whether its one design's keys are its own

    def attributes(self) -> dict[str, object]:
        """Return the content of result.json, with each object as a `Record`."""
        record = json.loads(json.dumps(saving.record(self.result)), object_hook=Record)
        record |= {name: Record(arrays) for name, arrays in self.result.arrays().items()}
        alone = self.single and len(record["designs"]) == 1
        if alone:
            return dict(record | record["designs"][0])
        return dict(record)

    def design(self) -> list[dict[str, object]]:
        """A placement's sensors, as in its design.csv."""
        assert isinstance(self.result, PlacedDesign)
        header, rows = design_columns(
            self.result.scene, self.result.best.design, self.result.run.settings
        )
        return [dict(zip(header, row, strict=True)) for row in rows]

    def plot(self) -> "Figure":
        """Draw the result's main figure."""
        with TURN:
            return saving.plot(self.result)

    def save(self, path: Path, plots: bool, figures: str) -> Path:
        """Write the run's files into `path`, with figures of the format `figures` if `plots`."""
        try:
            figure_format = str(parse_figure_format(figures))
        except ValueError as error:
            raise InputError(f"figures must be {error}, not {figures!r}") from None
        draw = partial(saving.report, figure_format=figure_format) if plots else None
        result = self.result
        listener = SilentListener()
        spared = spared_files(result.run.settings, self.never_writes)
        with TURN:
            folder = Folder(
                path,
                result.run.command,
                result.run.inputs,
                spared,
                warn_of_other_jobs=False,
                figure_format=figure_format,
            )
            saving.save(result, folder, draw, listener)
            issue_warnings(listener.warnings)
        return path

    def text(self) -> str:
        """Return the result as the terminal shows it, with its warnings."""
        lines = (f"warning: {printable(text)}" for text in self.result.run.warnings)
        return "\n".join([saving.text(self.result), *lines])

    def html(self) -> str:
        """Return the same text for a notebook."""
        return f"<pre>{html.escape(self.text())}</pre>"
