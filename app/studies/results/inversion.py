"""What the results of `invert` share, if the unknown is a field."""

from dataclasses import dataclass

from app.models.field.inference import Inference
from app.readers.loggers.readings import Readings
from app.site.meshed import MeshedSite
from app.studies.results.base import Result
from oed.design import Design


@dataclass(frozen=True)
class FieldInversion(Result):
    """A field as a design's readings reveal it."""

    design: Design
    readings: Readings
    posterior: Inference

    @property
    def site(self) -> MeshedSite:
        """The site, on whose mesh the fields are drawn."""
        return self.scene.site.meshed()

    def arrays(self) -> dict[str, dict[str, object]]:
        """The posterior's mean, deviation and samples, each as a vector of the unknowns."""
        posterior = self.posterior
        samples = [sample.copy() for sample in posterior.samples.T]
        mean = posterior.mean.copy()
        return {"posterior": {"mean": mean, "std": posterior.deviation.copy(), "samples": samples}}
