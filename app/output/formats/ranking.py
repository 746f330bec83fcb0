"""The scores of designs: as JSON, as a ranked table and as a table of eigenvalues."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path
from typing import Any

from app.output.formats.paraview import write_wind, write_xdmf
from app.output.formats.spreadsheets import write_csv
from app.output.formats.terminal import printable, text_table
from app.studies.results import Ranking, Score

_TIME_ERROR = 1e-4  # relative: scores closer than this are not ranked with confidence


def record(result: Ranking) -> dict[str, Any]:
    return {"designs": [score_record(score) for score in result.scores]}


def text(result: Ranking) -> str:
    table = text_table(*ranking_table(result.scores), left=[1])
    return "\n".join([table, *map(printable, remarks(result.scores))])


def write_eigenvalues(folder: Path, scores: list[Score]) -> None:
    rows = (
        (score.design.name, index, value)
        for score in scores
        for index, value in enumerate(score.estimate.eigenvalues, 1)
    )
    write_csv(folder / "eigenvalues.csv", ["design", "index", "eigenvalue"], rows)


def write(result: Ranking, folder: Path) -> None:
    write_eigenvalues(folder, result.scores)
    write_wind(folder, result.site, result.wind)
    fields = {
        f"design_{i}_" * (len(result.modes) > 1) + f"mode_{k}": field
        for i, modes in enumerate(result.modes, 1)
        for k, field in enumerate(modes.fields.T, 1)
    }
    if fields:
        write_xdmf(folder / "modes.xdmf", result.site, [(None, fields)])


def _values(score: Score) -> dict[str, Any]:
    e, removed = score.estimate, score.variance_removed
    return {
        "trace": e.trace,
        "logdet": e.logdet,
        "information_gain": e.logdet / 2,
        "trace_interval": e.trace_interval,
        "logdet_interval": e.logdet_interval,
        **({} if removed is None else {"variance_removed": removed}),
    }


def score_record(score: Score) -> dict[str, Any]:
    more: dict[str, Any] = {}
    if score.winds:
        winds = [{"wind": w, "weight": p, **_values(own)} for w, p, own in score.winds]
        more |= {"winds": winds, "worst_wind": min(winds, key=lambda wind: wind["logdet"])}
    if score.refined:
        changes = {f"{name}_change": score.mesh_change(name) for name in ("trace", "logdet")}
        more["mesh_check"] = _values(score.refined) | changes
    return {
        "name": score.design.name,
        "sensors": len(score.design),
        "observations": score.observations,
        "method": score.method,
        "columns": score.estimate.columns,
        "solves_per_sweep": score.solves,
        **_values(score),
        **more,
        "eigenvalues": score.estimate.eigenvalues.tolist(),
    }


def ranked(scores: list[Score]) -> list[Score]:
    return sorted(scores, key=lambda score: (-(score.merit or 0), -score.estimate.logdet))


def ranking_table(scores: list[Score]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, best first."""
    exact = scores[0].variance_removed is not None
    rows = []
    for place, score in enumerate(ranked(scores), 1):
        e = score.estimate
        cells: dict[str, Any] = {
            "#": str(place),
            "design": score.design.name,
            "sensors": str(len(score.design)),
            "detection": score.catch and f"{score.catch.detection:.1%}",
            "columns": not exact and str(e.columns),
            "trace(H₀)": f"{e.trace:#.7g}".rstrip("."),
            "99% interval": not exact and _interval(e.trace_interval, 7),
            "logdet(I+H₀)": f"{e.logdet:#.6g}",
            "99% interval ": not exact and _interval(e.logdet_interval, 6),
            "finer mesh": score.refined and f"{score.mesh_change('logdet'):+.2%}",
            "gain (nats)": f"{e.logdet / 2:#.6g}",
            "variance removed": exact and f"{score.variance_removed:#.6g}",
            "worst logdet": score.winds and f"{score.worst[2].estimate.logdet:#.6g}",
            "in the wind": score.winds and score.worst[0],
        }
        rows.append([cell for cell in cells.values() if cell])
    return [name.strip() for name, cell in cells.items() if cell], rows


def _interval(interval: tuple[float, float], digits: int) -> str:
    """Rounded outwards, so that what is printed still holds."""
    low, high = (
        float(Context(digits, rounding).create_decimal(end))
        for end, rounding in zip(interval, (ROUND_FLOOR, ROUND_CEILING), strict=True)
    )
    return f"[{low:.{digits}g}, {high:.{digits}g}]"


def remarks(scores: list[Score]) -> list[str]:
    """How to read the table, and each design that may be no better than one ranked below it."""
    order, sentences = ranked(scores), []
    if order[0].winds:
        sentences.append(f"The criteria are expectations over {len(order[0].winds)} winds.")
    if order[0].refined:
        sentences.append('"finer mesh" is the change in logdet when every cell is cut up.')
        if ranked([s.refined for s in order if s.refined])[0] is not order[0].refined:
            sentences.append("On the finer mesh another design is the best.")
    for k, score in enumerate(order):
        floor = score.estimate.logdet_interval[0] * (1 - _TIME_ERROR)
        if rivals := [r for r in order[k + 1 :] if r.estimate.logdet_interval[1] >= floor]:
            names = ", ".join(rival.design.name for rival in rivals[:3])
            more = f" and {len(rivals) - 3} more" if len(rivals) > 3 else ""
            sentences.append(
                f"{score.design.name} cannot be told apart from {names}{more}: "
                "their logdet intervals overlap or nearly touch."
            )
    return sentences
