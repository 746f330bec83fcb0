"""The paper's claims and how they fared: as JSON and as a table. Its figures' numbers as CSV."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from app.output.formats.paper_domain import domain_panel
from app.output.formats.spreadsheets import write_csv
from app.output.formats.terminal import text_table
from app.paper.findings import Panel, Replication


def record(result: Replication) -> dict[str, list[dict[str, str]]]:
    """Return the key `claims` of result.json."""
    claims = []
    for experiment, findings in result.findings.items():
        claims += [{"experiment": experiment, **asdict(claim)} for claim in findings.claims]
    return {"claims": claims}


def text(result: Replication) -> str:
    """Return the table of the claims, with what was measured for each."""
    rows = [
        [claim["experiment"], "yes" if claim["held"] else "NO", claim["claim"], claim["measured"]]
        for claim in record(result)["claims"]
    ]
    return text_table(["experiment", "held", "the paper's claim", "measured"], rows, left=range(4))


def write(result: Replication, folder: Path) -> None:
    """Write the numbers behind each figure, as a CSV file of the figure's name."""
    figures = {name: findings.panels for name, findings in result.findings.items()}
    if result.design:
        figures["domain"] = [domain_panel(result.scene, result.design)]
    for name, panels in figures.items():
        if panels:
            write_csv(folder / f"{name}.csv", ["panel", "series", "x", "y"], _point_rows(panels))


def _point_rows(panels: list[Panel]) -> Iterator[list[str | float]]:
    """Yield a row for each point of each curve. A title that comes again gets a number."""
    title_counts: Counter[str] = Counter()
    for panel in panels:
        title_counts[panel.title] += 1
        count = title_counts[panel.title]
        title = panel.title if count == 1 else f"{panel.title} ({count})"
        for series, (x, y) in panel.curves.items():
            for point in zip(np.ravel(x).tolist(), np.ravel(y).tolist(), strict=True):
                yield [title, series, *point]
