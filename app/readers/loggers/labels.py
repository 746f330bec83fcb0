"""Columns that label readings, as a gas, an inlet or a state does, within a file and across files.

No list of headings can be complete, so every column of text is a label. If a label changes among
one sensor's readings, they may be of different things, and a warning names it.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.errors import Warn, cut, quoted
from app.readers.tables.headings import header_word
from app.readers.tables.log_table import Log
from app.readers.tables.repeats import OtherColumn, is_counter, is_label
from app.readers.tables.stored_column import is_gap

_DATE_OR_TIME = re.compile(r"\d:\d\d|\d[-/.]\w+[-/.]\d")
_TEXTS_TO_SAMPLE = 100  # of a column, to tell whether it holds times


@dataclass(frozen=True)
class Label(OtherColumn):
    """A column that labels rows. Its `cells` are indices into its distinct `texts`."""

    texts: list[str]

    def __getitem__(self, rows: np.ndarray | slice) -> "Label":
        return replace(self, cells=self.cells[rows])

    def texts_in_use(self) -> list[str]:
        """Return the distinct texts that the rows have."""
        return [self.texts[code] for code in np.unique(self.cells)]


def find_labels(log: Log, columns: Iterable[int]) -> dict[int, Label]:
    """Return the labels among these `columns`, by index. Units, counters and times are none."""
    table = log.table
    of_units = {k for columns in table.unit_columns.values() for k in columns}
    labels = {}
    for k in columns:
        heading = table.header[k]
        if k in of_units or is_counter(heading):
            continue
        is_text = not log.is_numeric(k)
        if not (is_text or is_label(heading)):
            continue
        codes, texts = log.texts(k)
        if all(is_gap(text) or _DATE_OR_TIME.search(text) for text in texts[:_TEXTS_TO_SAMPLE]):
            continue
        labels[k] = _make_label(heading, codes, texts, is_text)
    return labels


def _make_label(heading: str, codes: np.ndarray, texts: list[str], is_text: bool) -> Label:
    """Make a label in which equal texts have one code."""
    distinct, merged = np.unique(np.array(texts, object), return_inverse=True)
    return Label(heading, merged.astype(np.int32)[codes], is_text, distinct.tolist())


def join_labels(files: Sequence[Sequence[Label]], sizes: Sequence[int]) -> list[Label]:
    """Join end to end the labels that several files share. `sizes` counts each file's rows."""
    by_word = [{header_word(label.heading): label for label in labels} for labels in files]
    joined = []
    for word in dict.fromkeys(word for labels in by_word for word in labels):
        present = [labels[word] for labels in by_word if word in labels]
        if len(present) < 2:
            continue
        codes = []
        texts: list[str] = []
        for labels, size in zip(by_word, sizes, strict=True):
            label = labels.get(word) or Label("", np.zeros(size, int), True, [""])
            codes.append(label.cells + len(texts))
            texts += label.texts
        is_text = any(label.is_text for label in present)
        joined.append(_make_label(present[0].heading, np.concatenate(codes), texts, is_text))
    return joined


def warn_of_mixtures(
    source: object, labels: Iterable[Label], groups: np.ndarray, warn: Warn
) -> None:
    """Name each label that changes within a group of rows. `groups` numbers each row's sensor."""
    for label in labels:
        # Any one row's code stands for its group: if they differ, some row disagrees with it.
        code_in_group = np.zeros(int(groups.max(initial=0)) + 1, int)
        code_in_group[groups] = label.cells
        differs = label.cells != code_in_group[groups]
        if differs.any():
            texts = label[groups == groups[differs.argmax()]].texts_in_use()
            warn(
                f"{source}: the column {cut(label.heading)!r} is not used: it has "
                f"{quoted(texts, 3)} for one sensor, yet all rows are taken alike; if they "
                "measure different things, keep the rows with one of them"
            )
