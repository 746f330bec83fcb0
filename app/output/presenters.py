"""Which modules present each kind of result: one in `formats`, and one in `plots`.

They are loaded on demand, because matplotlib takes a quarter of a second, and HDF5 a tenth.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from app.paper.findings import Replication
from app.studies.results.airflow import Airflow
from app.studies.results.base import Result
from app.studies.results.inspection import Inspection
from app.studies.results.parameter import ParameterEstimate
from app.studies.results.placement import PlacedDesign
from app.studies.results.ranking import Ranking
from app.studies.results.reconstruction import Reconstruction
from app.studies.results.timeline import Timeline

if TYPE_CHECKING:
    from app.output.plots.style import Figure
    from app.output.web.report import Report


class Formats(Protocol):
    """A module in `formats`."""

    def record(self, result: Any) -> dict[str, Any]:
        """The result's own keys in result.json."""

    def text(self, result: Any) -> str:
        """The result for the terminal."""

    def write(self, result: Any, folder: Path) -> None:
        """Write the result's data files."""


class Plots(Protocol):
    """A module in `plots`."""

    def plot(self, result: Any) -> "Figure":
        """The result's main figure."""

    def report(self, result: Any) -> "Report":
        """The result's page, with all its figures."""


def formats_of(result: Result) -> Formats:
    """The module that gives this result as JSON, as text and as files."""
    match result:
        case Ranking():
            from app.output.formats import ranking

            return ranking
        case PlacedDesign():
            from app.output.formats import placement

            return placement
        case Reconstruction():
            from app.output.formats import reconstruction

            return reconstruction
        case ParameterEstimate():
            from app.output.formats import parameter

            return parameter
        case Timeline():
            from app.output.formats import timeline

            return timeline
        case Airflow():
            from app.output.formats import airflow

            return airflow
        case Inspection():
            from app.output.formats import inspection

            return inspection
        case Replication():
            from app.output.formats import replication

            return replication
    raise TypeError(f"nothing presents a {type(result).__name__}")


def plots_of(result: Result) -> Plots:
    """The module that draws this result."""
    match result:
        case Ranking():
            from app.output.plots import ranking

            return ranking
        case PlacedDesign():
            from app.output.plots import placement

            return placement
        case Reconstruction():
            from app.output.plots import reconstruction

            return reconstruction
        case ParameterEstimate():
            from app.output.plots import parameter

            return parameter
        case Timeline():
            from app.output.plots import timeline

            return timeline
        case Airflow():
            from app.output.plots import airflow

            return airflow
        case Inspection():
            from app.output.plots import inspection

            return inspection
        case Replication():
            from app.output.plots import replication

            return replication
    raise TypeError(f"nothing presents a {type(result).__name__}")
