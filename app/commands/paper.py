"""Repeat the experiments of Saibaba, Alexanderian and Ipsen, and check the claims in their text."""

from dataclasses import asdict, dataclass, replace

from app.commands.session import Session
from app.errors import InputError
from app.inputs import settings as s
from app.inputs.designs import LATTICE
from app.inputs.options import Problem, Run
from app.inputs.settings import setting
from app.output.console import text_table
from app.paper import rademacher, small, sparse, theory
from app.paper.application import application
from app.paper.study import Study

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
_NAMES = (*_ON_MATRICES, "application")


@dataclass(frozen=True)
class Reproduction:
    """The experiments"""

    experiments: tuple[str, ...] = setting(
        (),
        s.several(s.choice(*_NAMES)),
        f"any of {', '.join(_NAMES)} (default: all)",
        "EXPERIMENT",
        positional="*",
    )
    quick: bool = setting(False, s.switch, "fewer draws and a coarse mesh")


SETTINGS = (Reproduction, Problem, Run)


def run(session: Session, options: Reproduction, problem: Problem, run: Run) -> None:
    names = [name for name in _NAMES if name in (options.experiments or _NAMES)]
    if problem.outdoors or problem.wind_field:
        raise InputError("the paper's application is the built-in site; leave out sites and winds")
    if options.quick and not (problem.resolution or problem.mesh):
        problem = replace(problem, resolution=20)
    site, study = session.load(problem), Study(session.team, run.seed, options.quick)
    session.expect()
    if "application" in names:
        design = site.read_design(LATTICE, "lattice35", session.console.warn)
        model = session.build()
    findings = {}
    for name in names:
        with session.console.task(f"Experiment: {name}"):
            on_site = name == "application"
            findings[name] = (
                application(study, model, design) if on_site else _ON_MATRICES[name](study)
            )
    session.computed()

    if not run.no_plots:
        from app.output import figures, maps, panels

        for name, found in findings.items():
            if found.panels:
                figure = panels.panel_figure(found.panels, found.columns)
                figures.save(figure, session.out / f"{name}.png", dpi=100)
        if "application" in names:
            figures.save(maps.design_maps(site, model.winds, [design]), session.out / "domain.png")
    claims = [{"experiment": n, **asdict(c)} for n, found in findings.items() for c in found.claims]
    rows = [
        [c["experiment"], "yes" if c["held"] else "NO", c["claim"], c["measured"]] for c in claims
    ]
    table = text_table(["experiment", "held", "the paper's claim", "measured"], rows, left=range(4))
    session.finish([options], {"claims": claims}, table)
