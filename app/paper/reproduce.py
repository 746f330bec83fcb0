"""Repeat the experiments of Saibaba, Alexanderian and Ipsen, and check the claims in their text."""

from dataclasses import replace

from app.errors import InputError
from app.models.puff.model import PuffModel
from app.paper import rademacher, small, sparse, theory
from app.paper.application import application
from app.paper.findings import Replication
from app.paper.study import Study
from app.readers.sensors import LATTICE
from app.settings.commands import EXPERIMENTS, PaperSettings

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


def reproduce(case: PuffModel, options: PaperSettings) -> Replication:
    names, problem = (
        [n for n in EXPERIMENTS if n in (options.experiments or EXPERIMENTS)],
        case.problem,
    )
    if problem.outdoors or problem.wind_field or problem.dimension == 3:
        raise InputError(
            "the paper's application is the built-in square; leave out sites and winds"
        )
    if options.quick and not (problem.resolution or problem.mesh):
        case.problem = replace(problem, resolution=20)
    scene, study, domain = case.scene, Study(case.team, case.run.seed, options.quick), None
    if "application" in names:
        design, model = case.design(LATTICE, "lattice35"), case.model()
        domain = model.winds[0], design
    findings = {}
    for name in names:
        with case.listener.task(f"Experiment: {name}"):
            on_site = name == "application"
            findings[name] = (
                application(study, model, design) if on_site else _ON_MATRICES[name](study)
            )
    return Replication(case.provenance("paper", scene, options), findings, domain)
