"""One reader for every table: find the header, the row of units and the columns in a grid."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from app.errors import InputError, Warn, brief, cut, listing, quoted
from app.readers.tables.cells import CellGrid, Row, check_size, read_grids, words
from app.readers.tables.headings import is_bracketed, unit_text
from app.readers.tables.strict_columns import strict_table
from app.readers.tables.table import Schema, Table
from app.readers.text import is_misread
from app.values.numbers import is_missing, is_number, split_unit, to_number, without_remark
from app.values.units import parse

_TOP = 200  # rows among which to look for the header
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
# What R, MATLAB and spreadsheets call columns that have no name.
_NAMELESS = re.compile(r"(v|x|f|var|var1_|col|column|field)[ _]?\d+", re.IGNORECASE)


def read_table(path: Path, schema: Schema, warn: Warn) -> Table:
    return find_table(read_grids(path, schema.content), path, schema, warn)


def find_table(source: Iterable[CellGrid], path: Path, schema: Schema, warn: Warn) -> Table:
    """The one reading of the grids that fits `schema`. Several readings, or none, are refused."""
    source = iter(source)
    first = list(islice(source, 1))  # a text file's other grids are made only when needed
    if first and first[0].in_memory:
        return strict_table([*first, *source], path, schema, warn)
    blanks: list[Table] = []
    tables: list[Table] = []
    for grid in (_with_row_names(grid, schema) for grid in chain(first, source)):
        blanks.append(Table(path, grid, schema, [], {}, [], lambda text: warn(brief(text))))
        if not (grid.spaced and tables) and (table := _with_header(blanks[-1])):
            tables.append(table)
    if not tables:
        tables = [table for blank in blanks for table in _without_header(blank)]
    tables = [table for table in tables if table.rows] or tables[:1]
    if not tables or not tables[0].rows:
        rows = [row for blank in blanks for row in blank.grid.rows[:_TOP] if not row.comment]
        if tables or not rows:
            raise InputError(f"{path}: there are no {schema.content}; add a row for each")
        best = max(
            rows, key=lambda row: (len(schema.ranked_columns(row.cells)), row.cells[1:] > [])
        )
        raise InputError(
            f"{path}, {best.place}: cannot find the columns in {quoted(best.cells, 12)}; "
            f"begin the table with a header such as {schema.example}"
        )
    if tables[1:]:
        readings = {repr({c: table.texts(c) for c in table.columns}): table for table in tables}
        if len(readings) > 1:
            raise InputError(
                f"{path}: the file can be read in more than one way; keep one table, with a header "
                f"such as {schema.example}\n{listing([_preview(t) for t in readings.values()])}"
            )
    table = tables[0]
    for note in table.grid.notes:
        warn(note)
    *rows, last = table.rows
    if rows and _SUMMARY.fullmatch(next(filter(None, last.cells), "")):
        warn(f"{path}, {last.place} is a summary of the rows above, and is left out")
        table = replace(table, rows=rows)
    if garbled := next((row for row in table.rows if is_misread(" ".join(row.cells))), None):
        warn(f"{path}, {garbled.place}: the text looks misread; save the file as UTF-8")
    _check_lengths(table)
    table = replace(table, remarks=_remarks(table))
    _check_remarks(table)
    return table


def has_header(grid: CellGrid, schema: Schema) -> bool:
    """Whether a row near the top names the columns that `schema` needs."""
    top = range(min(1 if grid.in_memory else _TOP, len(grid.rows)))
    return any(schema.is_header(cells) for k in top for cells in _headings(grid, k))


def _with_row_names(grid: CellGrid, schema: Schema) -> CellGrid:
    """R's write.table begins each row with a quoted name, for which its header has no cell."""
    rows = (row for row in grid.rows if not row.comment)
    if (head := next(rows, None)) is None or head is grid.rows[-1]:
        return grid
    if not (schema.is_header(head.cells) or _is_nameless(head.cells, len(head.cells))):
        return grid
    width = len(head.cells) + 1
    if all(r.text[:1] == '"' and r.text.count('"') < 2 * len(r.cells) == 2 * width for r in rows):
        wider = replace(head, cells=["", *head.cells])
        return replace(grid, rows=[wider if row is head else row for row in grid.rows])
    return grid


def _with_header(blank: Table) -> Table | None:
    """Rows above the header are a title. A header in a comment, as NumPy writes, comes second."""
    grid, schema, top = blank.grid, blank.schema, blank.grid.rows[:_TOP]
    heads: dict[int, list[str]] = {}
    for k, row in enumerate(top):
        cells = next(filter(schema.is_header, _headings(grid, k)), None)
        # "hours" can be a heading, but under a header it is a unit.
        header = heads.get(k - 1) or heads.get(k - 2)
        if cells and not (header and _is_under(row, header, schema)):
            heads[k] = cells
    plain = [k for k in heads if not top[k].comment]
    start = next(
        (k for k, r in enumerate(top) if not r.comment and _numbers(r.cells) > 1), len(top)
    )
    if not (
        above := [k for k in plain if k <= start] or plain[:1] or [k for k in heads if k < start]
    ):
        return None
    at = above[-1]
    head, header, units = top[at], heads[at], None
    if start < at and len(top[start].cells) == len(header):
        raise blank.refusal([f"{top[start].place}: numbers stand above the header"], "move them")
    rows = [row for row in grid.rows[at + 1 :] if row.cells != header]
    rows[:3] = [row for row in rows[:3] if not _is_rule(row)]
    if rows and _is_units(rows[0], header, schema, *rows[1:2]):
        units, rows = rows[0], [row for row in rows if row.cells != rows[0].cells]
    rows = [row for row in rows if not row.comment]
    check_size(len(rows), len(header), blank.path)
    for row in rows:
        if not any(is_number(split_unit(c)[0]) for c in row.cells) and schema.is_header(row.cells):
            raise blank.refusal([f"{row.place}: a second, different header"], "keep one table")
    found = schema.ranked_columns(header)
    columns = {name: ks[0] for name, ks in found.items()}
    table = replace(blank, header=header, columns=columns, rows=rows, head=head, units=units)
    for name, (k, *others) in found.items():
        for other in others:
            if table.texts(k) != table.texts(other):
                first, second = cut(table.texts(k)[0]), cut(table.texts(other)[0])
                raise InputError(
                    f"{table.path}, {head.place}: {name} can be read from column {k + 1} "
                    f"({first!r}, …) or column {other + 1} ({second!r}, …); rename or remove one"
                )
    return table


def _headings(grid: CellGrid, k: int) -> list[list[str]]:
    """The ways to cut row k into a header. In prose, it must be as long as the next row."""
    row = grid.rows[k]
    if not (row.comment or grid.spaced):
        return [row.cells]
    below = next((r for r in islice(grid.rows, k + 1, k + _TOP) if not r.comment), row).cells
    ways = [row.cells]
    if row.comment and _numbers(below) > 1:  # NumPy's header need not have the rows' separator
        line = re.sub(r"(?i)^(col(umn)?s?|fields|header|format) ?[:=]", "", row.text.strip())
        gaps = (r"[,;|\t](?![^(\[]{0,40}[)\]])", r"\s\s+")
        ways = [*([c.strip(' "') for c in re.split(gap, line)] for gap in gaps), words(line), *ways]
    return [cells for cells in ways if len(_trimmed(cells)) == len(_trimmed(below))]


def _is_under(row: Row, header: list[str], schema: Schema) -> bool:
    beside = zip(row.cells, header, strict=False)
    in_column = any("unit" in heading.lower() and parse(cell) for cell, heading in beside)
    return in_column or _is_units(row, header, schema)


def _is_rule(row: Row) -> bool:
    return all(re.fullmatch(r"[-=:+]*", cell) for cell in row.cells)


def _is_units(row: Row, header: list[str], schema: Schema, below: Row | None = None) -> bool:
    """A row of data may have units in its cells too. "0.1 m/s" is a unit above a plain number."""
    if _numbers(row.cells) or (row.comment and len(row.cells) != len(header)):
        return False
    shown, scaled, other = False, False, False
    for k, (cell, heading) in enumerate(zip(row.cells, header, strict=False)):
        column = (schema.match(heading) or [""])[0]
        if "unit" in heading.lower() or column == "name":
            other |= column == "name" and not is_missing(cell)
            continue
        kind = schema.kinds.get(column)
        unit = parse(unit_text(cell, kind), kind) if kind else parse(cell)
        if split_unit(cell)[1] and not (unit and unit.scale < 1):
            return False
        shown |= is_bracketed(cell) or cell in ("$", "€", "£") or bool(unit and unit.scale == 1)
        scaled |= bool(unit and below and _numbers(below.cells[k : k + 1]))
        other |= not (unit or is_missing(cell))
    return shown or (scaled and not other)


def _without_header(blank: Table) -> list[Table]:
    rows = [Row(row.place, _trimmed(row.cells)) for row in blank.grid.rows if not row.comment]
    start = next((k for k, row in enumerate(rows) if _numbers(row.cells) > 1), None)
    if start is None:
        return []
    titles, rows, width = rows[:start], rows[start:], len(rows[start].cells)
    check_size(len(rows), width, blank.path)
    if titles and _is_nameless(titles[-1].cells, width):
        return _by_position(blank, titles[-1], rows)
    # A title is skipped. A row that may be data, or a header that we do not know, is not.
    if any(len(r.cells) == width or any(map(is_number, r.cells[:1])) for r in titles):
        return []
    if any(_numbers(row.cells) and len(row.cells) < width for row in titles):
        return []
    first, *rest = rows
    indexed = not first.cells[0]
    if not rest or first.cells[indexed:] != [str(k) for k in range(width - indexed)]:
        return _by_position(blank, None, rows)
    # This is pandas' header, or a point at (0, 1). pandas writes a column's numbers alike.
    headed = _by_position(blank, first, rest)
    if indexed or width > 2 + (("x", "y", "z") in blank.schema.required):
        return headed
    styles = ({row.cells[k].lstrip("-").isdigit() for row in rest if row.cells[k:]} for k in (0, 1))
    mixed = any(len(style) > 1 for style in styles) and not blank.grid.sheet
    return _by_position(blank, None, rows) + ([] if mixed else headed)


def _is_nameless(cells: list[str], width: int) -> bool:
    return len(cells) == width and all(map(_NAMELESS.fullmatch, cells[not cells[0] :]))


def _by_position(blank: Table, head: Row | None, rows: list[Row]) -> list[Table]:
    """`head` is a header that names nothing. Under an empty cell of it stands an index."""
    table, width = replace(blank, rows=rows, head=head), len((head or rows[0]).cells)
    if head:
        table = replace(table, grid=replace(table.grid, label=f"with {head.place} as a header"))
    texts = [table.texts(k) for k in range(width)]
    numeric = [2 * sum(map(is_number, column)) >= len(rows) for column in texts]
    kept = list(range(bool(head and not head.cells[0] and numeric[0]), width))
    choices = [kept]
    if ("x", "y") in table.schema.required and sum(numeric[k] for k in kept) == 3:
        x, _, z = (k for k in kept if numeric[k])
        if all(0 in (to_number(text, "."), to_number(text, ",")) for text in texts[z]):
            counts = any(texts[x] == [str(k + n) for k in range(len(rows))] for n in (0, 1))
            choices = [[k for k in kept if k != z], *[kept] * (counts and len(rows) > 1)]
    tables = []
    for ks in choices:
        for names in table.schema.unlabelled(tuple(numeric[k] for k in ks)):
            roles = dict(zip(ks, names, strict=True))
            header, columns = (
                [roles.get(k, "") for k in range(width)],
                {n: k for k, n in roles.items() if n},
            )
            tables.append(replace(table, header=header, columns=columns))
    return tables


def _remarks(table: Table) -> list[Row]:
    """The titles and the comments, also those at the end of a row."""
    found, first, titles = [], (table.head or table.rows[0]).place, True
    for row in table.grid.rows:
        titles &= row.place != first
        text = row.text or " ".join(row.cells)
        if not (titles or row.comment):
            text = text[len(without_remark(text)) :].lstrip(" \t#%")
        elif row is table.head or row is table.units:
            continue
        if text:
            found.append(
                replace(
                    row,
                    text=" ".join(text.replace('"', " ").replace("\t", ", ").split()).strip("#,; "),
                )
            )
    return found


def _check_remarks(table: Table) -> None:
    """A comment may be a row that was meant to count, or a header that we could not use."""
    width, positional = len(table.header), not (table.head and table.head.cells == table.header)
    rows = [
        r for r in table.remarks if r.comment and len(r.cells) == width and _numbers(r.cells) > 1
    ]
    if table.columns.get("name") == 0 and (
        rows := [r for r in rows if r.comment != "#" or r.cells[0].isdigit()]
    ):
        more = f", like {len(rows) - 1:,} more" * (len(rows) > 1)
        table.warn(
            f"{table.path}, {rows[0].place} is skipped as a comment{more}; "
            f"quote names that start with {rows[0].comment}"
        )
    if not positional or (table.head and table.head.comment):
        return
    for row in table.remarks[:_TOP]:
        text = re.sub(r"(?i)\b(north|east)\b(?=\s?[,;(]|$)", r"\1ing", row.text[:400])
        named = [found[0] for w in re.findall(r"\w+", text) if (found := table.schema.match(w))]
        named = [{"lon": "x", "lat": "y"}.get(column, column) for column in named]
        order = [
            table.columns[c] for c in dict.fromkeys(named) if c in table.columns and c != "name"
        ]
        if order != sorted(order):
            fault = f"{row.place}: {cut(row.text, 80)!r} may give another order of the columns"
            raise table.refusal([fault], f"add a header such as {table.schema.example}")
        if re.fullmatch(rf"[^\W\d]\w*([,;] ?[^\W\d]\w*){{{width - 1}}}", row.text[:80]):
            table.warn(
                f"{table.path}, {row.place}: the headings {cut(row.text)!r} are not known, so the "
                f"columns are taken as {quoted(list(table.columns))}"
            )


def _check_lengths(table: Table) -> None:
    """A row with too many cells has shifted, often by a decimal comma or a space in a name."""
    width, faults = len(table.header), []
    for row in [table.units, *table.rows] if table.units else table.rows:
        cells = _trimmed(row.cells)
        extra = len(cells) > width and not any(c.startswith("#") for c in cells[1 : width + 1])
        if (extra and not table.grid.sheet) or (table.grid.spaced and len(cells) < width):
            faults.append(f"{row.place}: {len(cells)} values for {width} columns, {quoted(cells)}")
    if faults:
        raise table.refusal(faults, "give every column one value, and quote any with a separator")


def _preview(table: Table) -> str:
    values = ", ".join(f"{c} = {cut(table.texts(c)[0])}" for c in list(table.columns)[:8])
    return f"{table.grid.label}, {table.rows[0].place} has {values}"


def _numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def _trimmed(cells: list[str]) -> list[str]:
    if cells and cells[-1]:
        return cells
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]
