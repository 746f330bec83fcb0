"""The ledger's days, weeks and months, against a printed calendar."""

from datetime import datetime

import numpy as np
import pytest

from app.studies.ledger_calendar import Calendar


def seconds(stamp):
    return datetime.fromisoformat(stamp).timestamp()


@pytest.mark.parametrize(
    ("unit", "zone", "start", "end", "hours_by_label"),
    [
        (  # the clocks go forward
            "day",
            "America/Denver",
            "2025-03-08T18:00-07:00",
            "2025-03-10T03:00-06:00",
            {"2025-03-08": 6, "2025-03-09": 23, "2025-03-10": 3},
        ),
        (  # they skip midnight itself
            "day",
            "America/Santiago",
            "2024-09-07T00:00-04:00",
            "2024-09-09T00:00-03:00",
            {"2024-09-07": 24, "2024-09-08": 23},
        ),
        (  # 2020 has 53 weeks, and the last reaches into 2021
            "week",
            "UTC",
            "2021-01-02T00:00Z",
            "2021-01-12T00:00Z",
            {"2020-W53": 48, "2021-W01": 168, "2021-W02": 24},
        ),
        (
            "month",
            "UTC+5:30",
            "2023-12-31T18:00Z",
            "2024-02-29T18:30Z",
            {"2023-12": 0.5, "2024-01": 31 * 24, "2024-02": 29 * 24},
        ),
        ("month", None, "2025-06-03T00:00Z", "2025-06-04T00:00Z", {"2025-06": 24}),
    ],
)
def test_spans_follow_the_calendar(unit, zone, start, end, hours_by_label):
    calendar = Calendar(unit, zone)
    edges = calendar.edges(seconds(start), seconds(end))
    labels = map(calendar.label, edges[:-1])
    assert dict(zip(labels, np.diff(edges) / 3600, strict=True)) == hours_by_label


def test_a_stamp_says_its_zone_only_if_that_is_known():
    noon = seconds("2025-07-01T12:00Z")
    stamps = [Calendar("day", zone).stamp(noon) for zone in ("Europe/Brussels", "UTC", None)]
    assert stamps == ["2025-07-01T14:00:00+02:00", "2025-07-01T12:00:00Z", "2025-07-01T12:00:00"]
