"""What designs catch: as JSON and as text."""

from pathlib import Path
from typing import Any

import numpy as np

from app.output.formats import ranking
from app.output.formats.spreadsheets import write_csv
from app.output.formats.terminal import printable, text_table
from app.readers.weather.record import SECTORS
from app.studies.findings import Standings, Watched
from app.studies.results import Catch
from app.wording import counted

_BLIND = 0.5  # a source or a wind with a lower detection
_LISTED = 12


def by_source(catch: Catch) -> np.ndarray:
    return np.asarray(catch.caught.sum(axis=1).clip(0, 1))


def by_wind(scene: Watched, catch: Catch) -> tuple[np.ndarray, np.ndarray]:
    """Each sector's share of the time, and the detection in it."""
    times, caught = (scene.sources.weights @ own for own in (catch.times, catch.caught))
    return times, np.divide(caught, times, np.full(SECTORS, np.nan), where=times > 0)


def catch_record(scene: Watched, catch: Catch) -> dict[str, Any]:
    sources = scene.sources
    rows = zip(
        sources.names, sources.stated.tolist(), sources.weights, by_source(catch), strict=True
    )
    sectors = enumerate(zip(*by_wind(scene, catch), strict=True))
    return {
        "detection": min(1.0, catch.detection),
        "smallest_leak": catch.smallest,
        "sources": [
            {
                "name": name,
                **dict(zip("xyz", at, strict=True)),
                "weight": weight,
                "detection": share,
            }
            for name, at, weight, share in rows
        ],
        "by_wind": [
            {"from": k * 360 / SECTORS, "weight": weight, "detection": share}
            for k, (weight, share) in sectors
            if weight
        ],
    }


def weather_record(scene: Watched) -> dict[str, Any]:
    own = scene.weather
    facts = {"mean_speed": own.mean_speed, "calm": own.calm, "variable": own.variable}
    return {"weather": facts | {"stability": scene.stability}}


def percent(share: float) -> str:
    """Never 100% or 0% unless it is so."""
    return (
        f"{share:.0%}"
        if 0.01 <= share <= 0.99 or not 1e-9 < share < 1 - 1e-9
        else f"{min(share, 0.999):.1%}"
    )


def headline(scene: Watched, sensors: int, catch: Catch) -> str:
    verb = "catches" if sensors == 1 else "catch"
    leak = f"a {scene.rate:.3g} kg/h leak"
    return f"{counted(sensors, 'sensor')} {verb} {leak} {percent(catch.detection)} of the time"


def source_table(
    scene: Watched, catch: Catch, most: int | None
) -> tuple[list[str], list[list[str]]]:
    """The least watched first."""
    sources, shares, frame = scene.sources, by_source(catch), scene.town.frame
    rows = []
    for k in np.argsort(shares, kind="stable")[:most].tolist():
        missed = catch.times[k] - catch.caught[k]
        wind = f"{missed.argmax() * 360 / SECTORS:g}°" if missed.max() > 1e-9 else ""
        rows.append(
            [sources.names[k], *frame.format(sources.stated[k, :2]), percent(shares[k]), wind]
        )
    return ["source", *frame.columns, "caught", "most often missed in wind from"], rows


def blind_spots(scene: Watched, catch: Catch) -> list[str]:
    shares, (times, winds), names = by_source(catch), by_wind(scene, catch), scene.sources.names
    lines = []
    if len(blind := [k for k in np.argsort(shares).tolist() if shares[k] < _BLIND]):
        listed = ", ".join(f"{names[k]} ({percent(shares[k])})" for k in blind[:5])
        more = f" and {len(blind) - 5} more" * (len(blind) > 5)
        lines.append(f"Blind spots, where a leak is more often missed than caught: {listed}{more}.")
    elif len(names) > 1:
        lines.append(
            f"The least watched source is {names[shares.argmin()]}, with {percent(shares.min())}."
        )
    if (times > 0).sum() > 1 and np.nanmin(winds) < 1 - 1e-9:
        worst = [k for k in np.argsort(winds)[:3].tolist() if winds[k] < catch.detection]
        listed = ", ".join(f"{k * 360 / SECTORS:g}° ({percent(winds[k])} caught)" for k in worst)
        lines += [f"The worst winds come from {listed}."] * bool(worst)
    if catch.smallest is None:
        return [*lines, "No leak is caught 90% of the time, not even one 1,000 times as large."]
    return [
        *lines,
        f"The smallest leak that is caught 90% of the time is {catch.smallest:.2g} kg/h.",
    ]


def details(scene: Watched, catch: Catch) -> list[str]:
    """For the terminal."""
    more = len(scene.sources.names) - _LISTED
    return [
        text_table(*source_table(scene, catch, _LISTED), left=[0]),
        *[f"shares.csv has the other {more:,}."] * (more > 0),
        "",
        *map(printable, blind_spots(scene, catch)),
    ]


def write_shares(folder: Path, scene: Watched, catches: dict[str, Catch]) -> None:
    sources = scene.sources
    columns = [sources.weights, *map(by_source, catches.values())]
    rows = (
        [name, *rest]
        for name, rest in zip(
            sources.names, np.column_stack([sources.stated, *columns]).tolist(), strict=True
        )
    )
    write_csv(
        folder / "shares.csv", ["name", *scene.town.frame.columns, "z", "weight", *catches], rows
    )


def best(result: Standings) -> tuple[str, Catch]:
    """The opening sentence, and the catch of the design that it is about."""
    score = ranking.ranked(result.scores)[0]
    assert score.catch
    return (
        f"{score.design.name}: {headline(result.run.scene, len(score.design), score.catch)}.",
        score.catch,
    )


def record(result: Standings) -> dict[str, Any]:
    scene = result.run.scene
    designs = [
        ranking.score_record(own) | catch_record(scene, own.catch)
        for own in result.scores
        if own.catch
    ]
    return {"designs": designs, **weather_record(scene)}


def text(result: Standings) -> str:
    sentence, catch = best(result)
    table = text_table(*ranking.ranking_table(result.scores), left=[1])
    return "\n".join([printable(sentence), "", table, "", *details(result.run.scene, catch)])


def write(result: Standings, folder: Path) -> None:
    ranking.write_eigenvalues(folder, result.scores)
    catches = {f"detection by {own.design.name}": own.catch for own in result.scores if own.catch}
    write_shares(folder, result.run.scene, catches)
