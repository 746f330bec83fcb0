"""The paper's claims and how they fared: as JSON and as a table."""

from dataclasses import asdict
from pathlib import Path

from app.output.formats.terminal import text_table
from app.paper.findings import Replication


def record(result: Replication) -> dict[str, list[dict[str, str]]]:
    found = result.findings.items()
    return {"claims": [{"experiment": n, **asdict(c)} for n, own in found for c in own.claims]}


def text(result: Replication) -> str:
    rows = [
        [c["experiment"], "yes" if c["held"] else "NO", c["claim"], c["measured"]]
        for c in record(result)["claims"]
    ]
    return text_table(["experiment", "held", "the paper's claim", "measured"], rows, left=range(4))


def write(result: Replication, folder: Path) -> None:
    """The experiments have figures only."""
