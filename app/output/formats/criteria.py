"""What the output calls the criteria, and the risks over scenarios."""

CRITERION_LABELS = {
    "logdet": "logdet(I + H₀)",
    "variance": "variance removed",
    "trace": "trace(H₀)",
    "forecast": "forecast variance removed",
    "detection": "detection",
}


def risk_in_words(risk: str | None) -> str:
    """A risk such as "worst" or "cvar:0.9" as it stands before "over 8 winds". None is the mean."""
    if risk is None:
        return "the expectation"
    if risk == "worst":
        return "the worst case"
    return f"the mean of the worst {100 * (1 - float(risk.partition(':')[2])):.4g}%"
