"""`report.html`: one file that needs no network. All text passes through `_text`."""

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
WEB = Path(__file__).parent


class Report:
    """A page under construction, with its figures' files. Any rank can make one."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.files: dict[str, bytes] = {}
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{_text(text)}</h2>")

    def sentences(self, lines: Sequence[str]) -> None:
        self._parts += [f"<p>{_text(line)}</p>" for line in lines]

    def table(
        self, header: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int]
    ) -> None:
        def line(tag: str, cells: Sequence[str]) -> str:
            kinds = ("" if k in left else ' class="number"' for k in range(len(cells)))
            pairs = zip(kinds, cells, strict=True)
            return f"<tr>{''.join(f'<{tag}{kind}>{_text(c)}</{tag}>' for kind, c in pairs)}</tr>"

        body = "\n".join(line("td", row) for row in rows)
        self._parts.append(
            f'<div class="table" tabindex="0"><table><thead>{line("th", header)}</thead>\n'
            f"<tbody>{body}</tbody></table></div>"
        )

    def figure(self, name: str, figure: "Figure", caption: str, wide: bool = False) -> None:
        self.image(f"{name}.png", figure.png(), caption, wide)

    def image(self, file: str, data: bytes, caption: str, wide: bool = False) -> None:
        self.files[file] = data
        source = f"data:image/{Path(file).suffix[1:]};base64,{base64.b64encode(data).decode()}"
        self._parts.append(
            f'<figure class="{"wide" if wide else "half"}"><img src="{source}" '
            f'alt="{_text(caption)}"><figcaption>{_text(caption)}</figcaption></figure>'
        )

    def widget(
        self, markup: str, data: dict[str, Any], scripts: Sequence[str], **words: str
    ) -> None:
        """Files from `WEB`. The scripts are modules, joined into one, and find `data` as JSON.

        `words` fill the markup's gaps.
        """
        document = json.dumps(data, allow_nan=False).replace("<", "\\u003c")
        lines = [line for name in scripts for line in _asset(name).splitlines()]
        code = "\n".join(line for line in lines if not line.startswith("import "))
        self._parts += [
            Template(_asset(markup)).substitute(words),
            f'<script type="application/json" id="data">{document}</script>',
            f'<script type="module">\n{code}\n</script>',
        ]

    def text(self, settings: dict[str, Any], warnings: list[str], footer: str) -> str:
        self.heading("Settings")
        self.table(["setting", "value"], [[k, _plain(v)] for k, v in settings.items()], left=[0, 1])
        alerts = [f'<p class="warning">Warning: {_text(text)}</p>' for text in warnings]
        page = [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta name="plumetrace-format" content="{FORMAT}">',
            f'<link rel="icon" href="data:,">\n<title>{_text(self.title)}</title>',
            f"<style>\n{_asset('report.css')}</style>\n<main>\n<h1>{_text(self.title)}</h1>",
            *alerts,
            *self._parts,
            f"<footer>plumetrace: {_text(footer)}</footer>\n</main>\n</html>\n",
        ]
        return "\n".join(page)


def _text(text: str) -> str:
    return html.escape(printable(text))


def _asset(name: str) -> str:
    return (WEB / name).read_text(encoding="utf-8")


def _plain(value: Any) -> str:
    """A file is shown by its name alone: the page is meant to be passed on."""
    if isinstance(value, list):
        items = [f"({_plain(v)})" if isinstance(v, list) else _plain(v) for v in value[:50]]
        return ", ".join(items + ["…"] * (len(value) > 50))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"
    return Path(value).name if isinstance(value, str) and value.startswith("/") else str(value)
