"""The paper's claims and how they fared: as JSON and as a table."""

from dataclasses import asdict
from pathlib import Path

from app.output.formats.terminal import text_table
from app.paper.findings import Replication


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
    """The experiments have figures only."""
