"""`invert` for a user's PDE: the MAP point, and the Laplace approximation about it."""

from dataclasses import replace

import numpy as np

from app.errors import InputError, Warn
from app.models.field.posterior import infer_about, misfit_warning
from app.models.pde.definition import steps_to
from app.models.pde.map_point import Fit, Misfit
from app.models.pde.model import PdeModel
from app.models.pde.site import masses_within
from app.readers.loggers.plain_readings import is_long_table, read_plain_readings
from app.readers.loggers.readings import (
    MAX_READINGS,
    Readings,
    read_readings,
)
from app.settings.commands import InversionSettings, SampleSettings
from app.settings.problem import MapPointSettings
from app.settings.request import Request
from app.studies.designs import DesignReader
from app.studies.evaluate import MAX_FIELD_VALUES
from app.studies.goals import read_goal
from app.studies.inversion_readings import NoisyReadings, ReadingGrid
from app.studies.results.base import provenance
from app.studies.results.parameter import ParameterEstimate
from app.values.in_memory import Vector
from oed.design import Design


def estimate_parameter(model: PdeModel, request: Request) -> ParameterEstimate:
    """The posterior of the parameter for the request's readings, or for simulated ones."""
    context = model.context
    inversion = request[InversionSettings]
    samples = request[SampleSettings].samples
    _check_question(model, inversion, samples)
    region = read_goal(model, request).region
    source = inversion.design or model.default_design()
    reader = DesignReader(model, request)
    design = reader.read(source, source.stem)
    grid = ReadingGrid(reader, design)

    truth = model.prior_draw(0) if inversion.simulate else None
    if truth is None:
        noisy = _read(model, inversion, grid)
    else:
        noisy = grid.simulated(_clean_readings(model, design, truth, grid.times), context.run.seed)
    readings = noisy.readings
    if readings.used > MAX_READINGS:
        raise InputError(f"there are {readings.used:,} readings, and the limit is {MAX_READINGS:,}")
    steps = steps_to(readings.times, model.definition.dt)

    prior = model.matern
    ones = np.ones(len(model.prior_mean))
    integrals = [prior.unknowns.mass @ ones]  # a column a for each integral aᵀm
    if region:
        masses = masses_within(model.assembly.cells, model.site, region)
        integrals.append(prior.mass_within(masses) @ ones)
    with context.task(f"Inverting {readings.used:,} readings"):
        sensors = model.sensors_at(design.points)
        misfit = Misfit(model, sensors, steps, readings.values, readings.scale, noisy.root)
        fit = misfit.minimise(request[MapPointSettings].max_iterations)
        posterior = infer_about(
            fit.m,
            fit.G,
            fit.posterior,
            fit.data,
            readings,
            prior.variance,
            np.column_stack(integrals),
            samples,
            context.run.seed,
            context.warn,
        )
    fitted = np.where(readings.taken, fit.predicted, 0)
    residuals = (readings.values - fitted) * readings.scale
    posterior = replace(posterior, fitted=fitted, residuals=residuals)
    doubt = misfit_warning(design, posterior, "the equation") if fit.converged else _unfinished(fit)
    if doubt:
        context.warn(doubt)

    scene = replace(model.bare_scene(), caveat="Gauss–Newton Hessian")
    scene.settings["times"] = None if inversion.readings else scene.settings["times"]
    return ParameterEstimate(
        run=provenance(context, request, scene),
        design=design,
        readings=readings,
        posterior=posterior,
        is_steady=model.definition.dt is None,
        cost=fit.cost,
        misfit=fit.misfit,
        iterations=fit.iterations,
        converged=fit.converged,
        eigenvalues=fit.posterior.values,
        truth=truth,
    )


def _check_question(model: PdeModel, inversion: InversionSettings, samples: int) -> None:
    if not inversion.readings and not inversion.simulate:
        raise InputError("give the readings with --readings FILE, or make some with --simulate")
    if inversion.release:
        raise InputError("--release has no meaning for a problem; --simulate draws from the prior")
    most = MAX_FIELD_VALUES // len(model.prior_mean)
    if samples > most:
        raise InputError(f"on this mesh --samples may be {most:,} at most; use fewer")


def _read(model: PdeModel, inversion: InversionSettings, grid: ReadingGrid) -> NoisyReadings:
    """The readings in the request's files, or in its vector."""
    warn = model.context.warn
    sources = inversion.readings
    if isinstance(sources[0], Vector):
        return grid.from_vector(sources[0])
    is_steady = model.definition.dt is None

    def read(design: Design) -> Readings:
        if not is_steady and model.components == 1 and not any(map(is_long_table, sources)):
            return read_readings(sources, design, _refusing_conversion(warn))
        return read_plain_readings(sources, design, is_steady, model.components, warn)

    assert inversion.design
    return grid.from_tables(read, inversion.design)


def _refusing_conversion(warn: Warn) -> Warn:
    """Wide tables go through the puff's reader, which takes the model's times to be seconds."""

    def checked(text: str) -> None:
        """Pass a reader's warning on, but make an error of one about converted units."""
        if "converted" in text:
            raise InputError(f"{text}, but a problem has no units; remove them from the table")
        warn(text)

    return checked


def _clean_readings(
    model: PdeModel, design: Design, truth: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """What the sensors read at these times of the problem's own solution for this parameter."""
    steps = steps_to(times, model.definition.dt)
    with model.context.task("Simulating the readings"):
        trajectory = model.solved(truth, steps, "the simulated parameter")
    return trajectory.readings(model.sensors_at(design.points), steps)


def _unfinished(fit: Fit) -> str:
    return (
        f"the MAP point has not converged after {fit.iterations} Gauss–Newton steps: the next "
        f"would move it by {fit.last_step:.2g} standard deviations, so the mean and the deviations "
        "are not the posterior's. Raise --max-iterations, or check the readings, the noise and "
        "the prior"
    )
