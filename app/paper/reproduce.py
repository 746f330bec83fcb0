"""Repeat the experiments of Saibaba, Alexanderian and Ipsen, and check the claims in their text."""

from dataclasses import replace

from app.errors import InputError
from app.models.puff.model import PuffModel
from app.paper import rademacher, small, sparse, theory
from app.paper.application import application
from app.paper.findings import Replication
from app.paper.study import Study
from app.readers.sensor_table import LATTICE
from app.runtime.context import Context
from app.settings.commands import EXPERIMENTS, PaperSettings
from app.settings.common import SolverSettings
from app.settings.puff import PuffSettings
from app.settings.request import Request
from app.studies.results.base import provenance

_ON_MATRICES = {
    "rademacher": rademacher.pseudo_inverse,
    "gap": small.gap,
    "monte-carlo": small.monte_carlo,
    "power": small.power,
    "bounds": small.tightness,
    "concentration": small.concentration,
    "sparse": sparse.sparse_matrix,
    "theory": theory.theory,
}


def reproduce(context: Context, request: Request) -> Replication:
    """Run the request's experiments, in the paper's order."""
    options = request[PaperSettings]
    settings = request[PuffSettings]
    if settings.outdoors or settings.wind_field or settings.dimension == 3:
        raise InputError(
            "the paper's application is the built-in square; leave out sites and winds"
        )
    if options.quick and not (settings.resolution or settings.mesh):
        settings = replace(settings, resolution=20)
    names = [name for name in EXPERIMENTS if name in (options.experiments or EXPERIMENTS)]
    model = PuffModel(context, settings, request[SolverSettings])
    scene = model.scene()
    design = None
    if "application" in names:
        design = model.locate(LATTICE, "lattice35")
        model.prepare([design])
        scene = model.scene()

    study = Study(context.team, context.run.seed, options.quick)
    findings = {}
    for name in names:
        with context.task(f"Experiment: {name}"):
            if design and name == "application":
                findings[name] = application(study, model.discretisation, design)
            else:
                findings[name] = _ON_MATRICES[name](study)
    return Replication(provenance(context, request, scene), findings, design)
