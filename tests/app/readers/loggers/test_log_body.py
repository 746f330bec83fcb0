"""The fast parser of a log's body gives what the line-by-line one gives."""

from pathlib import Path

import numpy as np
import pytest

from app.readers.tables import log_body
from app.readers.tables.log_file import read_log

ODD_CELLS = ("", "", "NAN", "-inf", '"NAN"', " 2.5 ", "1e400", "1_0", "3 ppb", "bad", '"a', "1,2")


def contents(data):
    warnings = []
    log = read_log(data, Path("log.csv"), warnings.append)
    columns = range(len(log.table.header))
    texts = [[texts[code] for code in codes] for codes, texts in map(log.texts, columns)]
    numbers = [log.numbers(k)[0].tobytes() for k in columns]
    return log.lines.tolist(), texts, numbers, warnings


@pytest.mark.parametrize("separator", [",", ";", "\t", " ", ", "])
@pytest.mark.parametrize("quote", ["", '"'])
def test_both_parsers_agree(monkeypatch, separator, quote):
    rng = np.random.default_rng(0)
    rows = [["time", "A", "note", "B", "C"]]
    for k in range(1500):
        a, b, c = map(repr, rng.lognormal(size=3).tolist())
        rows.append([f"{quote}2024-05-09T06:{k // 60:02}:{k % 60:02}{quote}", a, "ok", b, c])
    for row in rng.choice(np.arange(450, 1500), 60, replace=False):
        rows[row][rng.integers(5)] = ODD_CELLS[rng.integers(len(ODD_CELLS))]
    data = "".join(separator.join(row) + "\n" for row in rows).encode()

    monkeypatch.setattr(log_body, "PIECE_BYTES", 300)
    monkeypatch.setattr(log_body, "_MOST_IRREGULAR_PIECES", np.inf)
    fast = contents(data)
    monkeypatch.setattr(log_body, "_MOST_IRREGULAR_PIECES", 0)
    assert fast == contents(data)
