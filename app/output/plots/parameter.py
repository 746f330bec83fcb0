"""Figures of the estimate of a user's parameter."""

from app.output.formats.parameter import summary
from app.output.plots.inversion import add_posterior, posterior_figure
from app.output.plots.style import Figure
from app.output.web.report import Report
from app.studies.results.parameter import ParameterEstimate


def report(result: ParameterEstimate) -> Report:
    """Return the page with the posterior, its samples and the fit."""
    page = Report(f"The parameter, from {result.design.name}")
    page.sentences(summary(result))
    add_posterior(page, result, result.truth, "parameter", "parameter")
    return page


def plot(result: ParameterEstimate) -> Figure:
    """Draw the MAP point and the standard deviation."""
    return posterior_figure(result, result.truth, "parameter", "parameter")
