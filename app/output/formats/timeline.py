"""The inventory of a record: as JSON, as text and as files."""

from app.output.formats.terminal import printable, text_table
from app.output.formats.timeline_files import omits_zero_rates, write
from app.output.formats.timeline_record import record
from app.output.formats.timeline_sentences import describe_fit, summary
from app.output.formats.timeline_tables import tables
from app.studies.results.timeline import Timeline

__all__ = ["record", "text", "write"]

_MOST_ROWS = 40  # of a table in the terminal


def text(result: Timeline) -> str:
    """Return the finding, the first rows of each table, and how the plumes were fitted."""
    lines = [printable(line) for line in summary(result)]
    for table in tables(result):
        shown = text_table(table.header, table.rows[:_MOST_ROWS], table.left)
        lines += ["", f"{printable(table.title)}:", shown, *table.notes]
        if len(table.rows) > _MOST_ROWS:
            lines.append(f"{table.file} has the other {len(table.rows) - _MOST_ROWS:,}.")
    lines += ["", describe_fit(result)]
    if omits_zero_rates(result):
        lines.append("The sources are many, so rates.csv leaves out the rows whose rate is 0.")
    return "\n".join(lines)
