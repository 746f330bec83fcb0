"""The inventory of a record as the keys of result.json. Masses are in kg, and rates in kg/h."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from app.models.leak.inventory.findings import Account, Event
from app.readers.tables.times.timestamps import format_time
from app.studies.results.timeline import Timeline

_NEIGHBOURHOOD = 2.1  # spacings round an area's likeliest source, over which its place is averaged


def record(result: Timeline) -> dict[str, Any]:
    """Return the keys of a search for leaks in result.json."""
    inventory = result.inventory
    totals = _source_records(result, inventory.totals, range(len(result.sources.names)))
    for total, rate in zip(totals, inventory.smallest_leak.tolist(), strict=True):
        total["smallest_leak"] = rate if np.isfinite(rate) else None
    keys = {
        "events": [event_record(result, event) for event in inventory.events],
        "mass": float(inventory.totals.mass.sum()),
        "mass_interval": list(inventory.totals.site_interval),
        "unexplained_mass": inventory.unexplained_mass,
        "totals": totals,
        "faults": [
            {
                "sensor": result.logged[fault.sensor],
                **_span_record(result, fault.start, fault.end),
                "kind": fault.kind,
            }
            for fault in result.faults
        ],
        "wind_offset": result.offset,
        "meander": inventory.meander,
        "periods": result.periods_read,
        "noise": dict(zip(result.design.names, inventory.noise.tolist(), strict=True)),
        "unseen": [result.sources.names[k] for k in np.flatnonzero(result.unseen)],
    }
    if result.calendar:
        keys["ledger_timezone"] = result.calendar.timezone
        keys["ledger"] = [
            {
                "span": result.calendar.label(account.start),
                **_span_record(result, account.start, account.end),
                "mass": float(account.mass.sum()),
                "mass_interval": list(account.site_interval),
                "totals": _source_records(result, account, ledger_sources(result, account)),
            }
            for account in inventory.ledger
        ]
    leak = result.truth
    if leak:
        keys["release"] = {
            **dict(zip("xyz", _on_users_map(result, leak.point), strict=True)),
            "rate": leak.rate,
            **_span_record(result, leak.start, leak.end),
        }
    return keys


def event_record(result: Timeline, event: Event) -> dict[str, Any]:
    """Return one event's JSON record."""
    names = result.sources.names
    is_unseen = result.unseen_during(event)
    by_source = zip(names, event.probabilities.tolist(), is_unseen.tolist(), strict=True)
    keys = {
        **_span_record(result, event.start, event.end),
        "source": names[event.source],
        "probability": float(event.probabilities[event.source]),
        **dict(zip("xyz", likely_place(result, event), strict=True)),
        "rate": event.rate,
        "rate_interval": list(event.interval),
        "mass": event.mass,
        "explained": event.explained,
        "sources": [
            {"name": name, "probability": probability, "seen": not unseen}
            for name, probability, unseen in by_source
        ],
    }
    if not event.explained:
        keys["located"] = event.place is not None
        keys["bearing"] = event.bearing
        keys["sensor"] = None if event.sensor is None else result.design.names[event.sensor]
    return keys


def likely_place(result: Timeline, event: Event) -> list[float]:
    """Return an event's x, y and z in the user's coordinates.

    That is an unexplained event's place if it has one, and else that of the likeliest source. In
    an area it is the probable mean of the sources round that one.
    """
    if event.place is not None:
        return _on_users_map(result, event.place)
    sources = result.sources
    if not sources.area:
        return list(sources.stated[event.source].tolist())
    distances = np.linalg.norm(sources.points - sources.points[event.source], axis=1)
    near = distances < _NEIGHBOURHOOD * sources.spacing
    weights = event.probabilities[near].astype(float) + 1e-300  # they may all be zero
    return list(np.average(sources.stated[near], axis=0, weights=weights).tolist())


def ledger_sources(result: Timeline, account: Account) -> list[int]:
    """Return the sources that the ledger lists for a span: all, or in an area those that leaked."""
    if result.sources.area:
        return list(np.flatnonzero(account.mass).tolist())
    return list(range(len(account.mass)))


def _on_users_map(result: Timeline, point: np.ndarray) -> list[float]:
    """Return the user's x and y of a point in local metres, and its height."""
    x, y = result.scene.site.frame.to_user(point[None, :2])[0].tolist()
    return [x, y, float(point[2])]


def _span_record(result: Timeline, start: float, end: float) -> dict[str, str]:
    return {"start": format_time(start, result.zoned), "end": format_time(end, result.zoned)}


def _source_records(
    result: Timeline, account: Account, sources: Iterable[int]
) -> list[dict[str, Any]]:
    """Return what each of these sources released in the account's span."""
    return [
        {
            "name": result.sources.names[source],
            "mass": float(account.mass[source]),
            "mass_interval": [float(account.low[source]), float(account.high[source])],
            "seen": min(float(account.seen[source]), 1.0),  # a sum of shares may round above 1
        }
        for source in sources
    ]
