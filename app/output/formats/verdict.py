"""The sentences that open the page of scored designs: which wins, by how much, and how surely."""

from app.output.formats import detection
from app.output.formats.criteria import CRITERION_LABELS, risk_in_words
from app.output.formats.ranking import are_tied
from app.output.formats.waiting import waiting_sentences
from app.studies.results.ranking import Ranking, Score, best_first
from app.wording import counted, plain_number

_LEAST_MARGIN = 0.0005  # of detection. A smaller one would be printed as 0.0 points.


def verdict(result: Ranking) -> list[str]:
    """Return sentences on the best design, its lead over the next, and what the intervals cover."""
    best, *others = best_first(result.scores)
    score = _score_in_words(result, best)
    if others:
        designs = counted(len(result.scores), "design")
        margin = _margin_in_words(result, best, others[0])
        sentences = [f"{best.design.name} ranks first of {designs}: {score}, {margin}."]
    else:
        sentences = [f"{best.design.name}: {score}."]
    if best.detection:
        if not result.by_detection:
            headline = detection.headline(result.scene, len(best.design), best.detection)
            sentences.append(f"Its {headline}.")
        sentences += waiting_sentences(best.detection)
    return [*sentences, _about_the_intervals(result, best)]


def _ranked_value(score: Score) -> float:
    return score.estimate.logdet if score.merit is None else score.merit


def _score_in_words(result: Ranking, best: Score) -> str:
    """Return a clause with the score by which the designs are ranked."""
    if result.by_detection:
        assert best.detection
        return detection.headline(result.scene, len(best.design), best.detection)
    value = f"{_ranked_value(best):#.6g}".rstrip(".")
    if best.by_scenario:
        scenarios = counted(len(best.by_scenario), best.by_scenario[0][0].noun)
        value += f" as {risk_in_words(result.risk)} over {scenarios}"
    if result.criterion in (None, "logdet"):
        return f"the information in its readings (logdet) is {value}"
    return f"its {CRITERION_LABELS[result.criterion]} is {value}"


def _margin_in_words(result: Ranking, best: Score, second: Score) -> str:
    """Return a clause on how far the best design is ahead of the second, if it surely is."""
    name = second.design.name
    margin = _ranked_value(best) - _ranked_value(second)
    if result.by_detection:
        if margin < _LEAST_MARGIN:
            return f"but {name} does as well"
        return f"which is {100 * margin:.1f} points more than for {name}"
    if are_tied(_ranked_interval(result, best), _ranked_interval(result, second)):
        return f"but it cannot be told apart from {name}"
    amount = plain_number(margin, 3)
    if _ranked_value(second) > 0:
        amount += f" ({plain_number(100 * margin / _ranked_value(second), 2)}%)"
    return f"which is {amount} more than for {name}"


def _ranked_interval(result: Ranking, score: Score) -> tuple[float, float]:
    """Return the interval of the score that ranks the designs. Without one it is a point."""
    if score.merit is None:
        return score.estimate.logdet_interval
    if result.criterion == "trace" and not result.risk:
        return score.estimate.trace_interval
    return score.merit, score.merit


def _about_the_intervals(result: Ranking, best: Score) -> str:
    """Return a sentence on the errors that the table's intervals cover, and on the others."""
    if result.by_detection:
        return (
            "Detection has no interval. It holds for this weather, and leaves out the errors of "
            "the grid and of the model."
        )
    mesh = "grid" if best.detection else "mesh"
    if best.variance_removed is not None:
        return (
            "The scores were computed exactly, so they have no intervals. They leave out the "
            f"errors of the {mesh} and of the model."
        )
    sentence = (
        "The 99% intervals of logdet and trace cover the error of the randomized estimator, and "
        f"not those of the {mesh} or of the model."
    )
    if result.criterion in ("variance", "forecast") or (result.risk and best.by_scenario):
        sentence += " The value that ranks the designs has no interval."
    return sentence
