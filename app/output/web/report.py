"""`report.html`: one file that needs no network. All text passes through `escape`."""

import base64
import json
from collections.abc import Sequence
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Any

from app.output.formats.settings import settings_table
from app.output.web.tables import escape, least_width, table_html
from app.studies.results.base import Provenance
from app.wording import counted

if TYPE_CHECKING:
    from app.output.plots.style import Figure

FORMAT = 1
PNG_DPI = 130  # of a figure, unless it asks for another
WEB = Path(__file__).parent


class Report:
    """A page under construction, with its figures' files. Any rank can make one.

    A page opens with its result, whose first sentence is set large. The result ends with the
    first table, or before the first figure if that comes sooner. The warnings follow it.
    """

    def __init__(self, title: str) -> None:
        self.title = title
        self.files: dict[str, bytes] = {}
        self.warnings: list[str] = []  # about the figures
        self._parts: list[str] = []
        self._result_length: int | None = None  # in parts, once the result has ended
        self._table_widths: set[int] = set()
        self._figures: dict[str, Figure] = {}  # by name, until `finish_figures`

    def heading(self, text: str) -> None:
        """Begin a section."""
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def sentences(self, lines: Sequence[str]) -> None:
        """Add a paragraph for each line."""
        self._parts += [f"<p>{escape(line)}</p>" for line in lines]

    def table(
        self, header: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int]
    ) -> None:
        """Add a table. The columns whose indices are in `left` hold text, and the rest numbers."""
        width = least_width(header, rows)
        self._table_widths.add(width)
        self._parts.append(table_html(header, rows, left, width))
        self._end_result()

    def figure(self, name: str, figure: "Figure", caption: str, dpi: float = PNG_DPI) -> None:
        """Add a figure, which is also saved under `name`. Two fit abreast.

        The page shows a PNG image of `dpi` dots per inch, whichever format the file gets.
        """
        self.attach_figure(name, figure, dpi)
        file = f"{name}.png"
        self.image(file, self.files[file], caption)

    def attach_figure(self, name: str, figure: "Figure", dpi: float = PNG_DPI) -> None:
        """Add a figure's file, without showing the figure on the page."""
        self.files[f"{name}.png"] = figure.png(dpi)
        self._figures[name] = figure

    def finish_figures(self, figure_format: str) -> None:
        """Give the figures' files this format. The page is then plain data, for any rank."""
        if figure_format != "png":
            for name, figure in self._figures.items():
                del self.files[f"{name}.png"]
                self.files[f"{name}.{figure_format}"] = figure.vector(figure_format)
        self._figures.clear()

    def image(self, file: str, data: bytes, caption: str) -> None:
        """Embed an encoded image, which is also saved as `file`."""
        self._end_result()
        self.files[file] = data
        image_type = Path(file).suffix.removeprefix(".")
        source = f"data:image/{image_type};base64,{base64.b64encode(data).decode()}"
        self._parts.append(
            f'<figure><img src="{source}" '
            f'alt="{escape(caption)}"><figcaption>{escape(caption)}</figcaption></figure>'
        )

    def widget(
        self, markup: str, data: dict[str, Any], scripts: Sequence[str], **words: str
    ) -> None:
        """Add an interactive part, from the files `markup` and `scripts` in this folder.

        The scripts are modules, which are joined into one and find `data` as JSON. `words` fill the
        markup's gaps.
        """
        self._end_result()
        document = json.dumps(data, allow_nan=False).replace("<", "\\u003c")
        lines = [line for name in scripts for line in _read_asset(name).splitlines()]
        code = "\n".join(line for line in lines if not line.startswith("import "))
        self._parts += [
            Template(_read_asset(markup)).substitute(words),
            f'<script type="application/json" id="data">{document}</script>',
            f'<script type="module">\n{code}\n</script>',
        ]

    def text(self, run: Provenance, warnings: list[str], footer: str) -> str:
        """End the page with the run's settings, and return its HTML."""
        self._end_result()
        self.heading("Settings")
        self.table(*settings_table(run), left=[0, 1])
        cards = Template(_read_asset("cards.css"))
        styles = [_read_asset("report.css")]
        styles += [cards.substitute(width=width) for width in sorted(self._table_widths)]
        page = [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<meta name="color-scheme" content="light dark">',
            f'<meta name="plumetrace-format" content="{FORMAT}">',
            f'<link rel="icon" href="data:,">\n<title>{escape(self.title)}</title>',
            f"<style>\n{''.join(styles)}</style>\n<main>\n<h1>{escape(self.title)}</h1>",
            *self._parts_with(warnings),
            f"<footer>plumetrace: {escape(footer)}</footer>\n</main>\n</html>\n",
        ]
        return "\n".join(page)

    def _end_result(self) -> None:
        """Note that the result ends here, or above a heading just begun, unless it has ended."""
        if self._result_length is not None:
            return
        self._result_length = len(self._parts)
        if self._parts and self._parts[-1].startswith("<h2>"):
            self._result_length -= 1

    def _parts_with(self, warnings: list[str]) -> list[str]:
        """Return all parts, with the warnings after the result.

        A table may fill many screens, so a line under the first sentence tells of warnings below.
        """
        result = self._parts[: self._result_length]
        if warnings and result and result[-1].startswith('<div class="table">'):
            notice = f"See {counted(len(warnings), 'warning')} under the table."
            result.insert(1, f'<p class="notice">{notice}</p>')
        alerts = [f'<p class="warning">Warning: {escape(text)}</p>' for text in warnings]
        return [*result, *alerts, *self._parts[self._result_length :]]


def _read_asset(name: str) -> str:
    return (WEB / name).read_text(encoding="utf-8")
