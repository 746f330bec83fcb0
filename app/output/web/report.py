"""`report.html`: one file that needs no network. All text passes through `_escape`."""

import base64
import html
import json
from collections.abc import Sequence
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Any

from app.output.formats.terminal import printable

if TYPE_CHECKING:
    from app.output.plots.style import Figure

FORMAT = 1
PNG_DPI = 130  # of a figure, unless it asks for another
WEB = Path(__file__).parent
_MAX_ITEMS = 50  # that are shown of a setting's list


class Report:
    """A page under construction, with its figures' files. Any rank can make one."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.files: dict[str, bytes] = {}
        self.lead: list[str] = []  # sentences that come even before the warnings
        self._parts: list[str] = []
        self._figures: dict[str, Figure] = {}  # by name, until `finish_figures`

    def heading(self, text: str) -> None:
        """Begin a section."""
        self._parts.append(f"<h2>{_escape(text)}</h2>")

    def sentences(self, lines: Sequence[str]) -> None:
        """Add a paragraph for each line."""
        self._parts += [f"<p>{_escape(line)}</p>" for line in lines]

    def table(
        self, header: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int]
    ) -> None:
        """Add a table. The columns whose indices are in `left` hold text, and the rest numbers."""
        head = _table_row("th", header, left)
        body = "\n".join(_table_row("td", row, left) for row in rows)
        self._parts.append(
            f'<div class="table" tabindex="0"><table><thead>{head}</thead>\n'
            f"<tbody>{body}</tbody></table></div>"
        )

    def figure(
        self, name: str, figure: "Figure", caption: str, wide: bool = False, dpi: float = PNG_DPI
    ) -> None:
        """Add a figure, which is also saved under `name`. Unless `wide`, two fit abreast.

        The page shows a PNG image of `dpi` dots per inch, whichever format the file gets.
        """
        self.attach_figure(name, figure, dpi)
        file = f"{name}.png"
        self.image(file, self.files[file], caption, wide)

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

    def image(self, file: str, data: bytes, caption: str, wide: bool = False) -> None:
        """Embed an encoded image, which is also saved as `file`."""
        self.files[file] = data
        image_type = Path(file).suffix.removeprefix(".")
        source = f"data:image/{image_type};base64,{base64.b64encode(data).decode()}"
        self._parts.append(
            f'<figure class="{"wide" if wide else "half"}"><img src="{source}" '
            f'alt="{_escape(caption)}"><figcaption>{_escape(caption)}</figcaption></figure>'
        )

    def widget(
        self, markup: str, data: dict[str, Any], scripts: Sequence[str], **words: str
    ) -> None:
        """Add an interactive part, from the files `markup` and `scripts` in this folder.

        The scripts are modules, which are joined into one and find `data` as JSON. `words` fill the
        markup's gaps.
        """
        document = json.dumps(data, allow_nan=False).replace("<", "\\u003c")
        lines = [line for name in scripts for line in _read_asset(name).splitlines()]
        code = "\n".join(line for line in lines if not line.startswith("import "))
        self._parts += [
            Template(_read_asset(markup)).substitute(words),
            f'<script type="application/json" id="data">{document}</script>',
            f'<script type="module">\n{code}\n</script>',
        ]

    def text(self, settings: dict[str, Any], warnings: list[str], footer: str) -> str:
        """End the page with the run's settings, and return its HTML. Warnings follow the lead."""
        self.heading("Settings")
        rows = [[name, _format_setting(value)] for name, value in settings.items()]
        self.table(["setting", "value"], rows, left=[0, 1])
        alerts = [f'<p class="warning">Warning: {_escape(text)}</p>' for text in warnings]
        page = [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta name="plumetrace-format" content="{FORMAT}">',
            f'<link rel="icon" href="data:,">\n<title>{_escape(self.title)}</title>',
            f"<style>\n{_read_asset('report.css')}</style>\n<main>\n<h1>{_escape(self.title)}</h1>",
            *(f"<p>{_escape(line)}</p>" for line in self.lead),
            *alerts,
            *self._parts,
            f"<footer>plumetrace: {_escape(footer)}</footer>\n</main>\n</html>\n",
        ]
        return "\n".join(page)


def _table_row(tag: str, cells: Sequence[str], left: Sequence[int]) -> str:
    """Return an HTML row of `tag` cells. Columns that are not in `left` are set as numbers."""
    elements = []
    for column, cell in enumerate(cells):
        style = "" if column in left else ' class="number"'
        elements.append(f"<{tag}{style}>{_escape(cell)}</{tag}>")
    return f"<tr>{''.join(elements)}</tr>"


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _read_asset(name: str) -> str:
    return (WEB / name).read_text(encoding="utf-8")


def _format_setting(value: Any) -> str:
    """Return a setting's value as text. A file has only its name, as the page is passed on."""
    if isinstance(value, list):
        items = []
        for item in value[:_MAX_ITEMS]:
            text = _format_setting(item)
            items.append(f"({text})" if isinstance(item, list) else text)
        if len(value) > _MAX_ITEMS:
            items.append("…")
        return ", ".join(items)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"
    is_path = isinstance(value, str) and value.startswith("/")
    return Path(value).name if is_path else str(value)
