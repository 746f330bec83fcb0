"""The days, ISO weeks or months by which the ledger adds up a record."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

import numpy as np

from app.settings.records import zone_named

_LABELS = {"day": "%Y-%m-%d", "week": "%G-W%V", "month": "%Y-%m"}  # as in ISO 8601


@dataclass(frozen=True)
class Calendar:
    """Spans that begin at midnight in one time zone. Times are in seconds since 1970."""

    unit: str  # "day", "week" or "month"
    timezone: str | None  # its name, or None for the clock of a record that names no zone

    def edges(self, start: float, end: float) -> np.ndarray:
        """Return `start`, each beginning of a span after it and before `end`, and `end`."""
        edges = [start]
        day = self._local(start).date()
        while True:
            day = self._next_first_day(day)
            # Where the clocks skip midnight, this is the moment at which they do.
            midnight = datetime.combine(day, time(), self._zone).timestamp()
            if midnight >= end:
                return np.unique([*edges, end])
            edges.append(midnight)

    def label(self, seconds: float) -> str:
        """Return the name of the span that holds this time: 2025-03-09, 2025-W10 or 2025-03."""
        return self._local(seconds).strftime(_LABELS[self.unit])

    def stamp(self, seconds: float) -> str:
        """Return a time in ISO 8601 on this calendar's clock, with its offset if that is known."""
        moment = self._local(seconds)
        if not self.timezone:
            moment = moment.replace(tzinfo=None)
        return moment.isoformat(timespec="seconds").replace("+00:00", "Z")

    @property
    def _zone(self) -> tzinfo:
        return zone_named(self.timezone) if self.timezone else UTC

    def _local(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(seconds, self._zone)

    def _next_first_day(self, day: date) -> date:
        """The first day of the span after the one that holds `day`."""
        if self.unit == "day":
            return day + timedelta(days=1)
        if self.unit == "week":
            return day + timedelta(days=7 - day.weekday())
        in_next_month = day.replace(day=1) + timedelta(days=31)
        return in_next_month.replace(day=1)
