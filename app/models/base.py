"""The interface between the studies and a model.

A model maps an unknown, such as a release or the rates of some sources, to the readings of sensors.
`evaluate` and `optimize` see it only through `ForwardModel`. A small model supplies `site`,
`noise`, `prior` and `forward`, and inherits all else. A large one also overrides `jacobians` and
`bank`, so that no matrix is formed.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from app.errors import InputError
from app.models.jacobian import Goal, Jacobian, MatrixJacobian
from app.models.prior import Prior
from app.models.scene import Detection, Scene
from app.runtime.context import Context
from app.settings.designs import DesignSettings
from app.settings.request import Request
from app.site.candidates import lattice_candidates
from app.site.sensors import read_design
from app.site.site import Site
from oed.bank import Bank
from oed.compression import bank_from_gram, with_weight
from oed.criteria import CRITERIA
from oed.design import Design
from oed.refinement import Slope

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


@dataclass(frozen=True)
class Scenario:
    """One of the conditions, such as winds, over which a criterion is averaged."""

    label: str
    probability: float
    noun: str = "wind"  # what results call it


class Detector(Protocol):
    """Which of all possible leaks each sensor of a design detects."""

    @property
    def probabilities(self) -> np.ndarray:
        """The probability of each possible leak. They add up to 1."""

    def detects(self) -> np.ndarray:
        """Booleans with a row for each possible leak and a column for each sensor."""

    def summary(self, sensors: list[int] | slice) -> Detection:
        """What these of the sensors detect together."""


class ForwardModel(ABC):
    """A site and its physics, ready for any number of studies. It lives on the leading rank.

    Where a method takes `scenario`, that is an index into `scenarios`.
    """

    criteria: tuple[str, ...] = CRITERIA  # by which designs can be ranked and placed
    exact_banks = False  # whether a bank gives a design's criterion with no error at all
    bank_error = 0.0  # the relative error of a bank, beyond the residuals that it states

    def __init__(self, context: Context) -> None:
        self.context = context

    # What every model must supply.

    @property
    @abstractmethod
    def site(self) -> Site:
        """The place in which sensors stand."""

    @property
    @abstractmethod
    def noise(self) -> float:
        """The standard deviation of a reading's error, for sensors that state none."""

    @property
    @abstractmethod
    def prior(self) -> Prior:
        """What is known of the unknown before any reading."""

    @abstractmethod
    def forward(self, design: Design, wind: int | None) -> "np.ndarray | LinearOperator":
        """F, which maps the unknown to readings without noise. The rows go by sensor.

        `wind` is the user's choice among several winds. It is None if they made none.
        """

    # Sensors.

    def locate(self, source: Path, name: str, settings: DesignSettings | None = None) -> Design:
        """Read the design in a file or a table. Misplaced sensors are refused."""
        site = self.site.meshed()
        warn = self.context.warn
        return read_design(source, name, site, self.noise, warn, settings)

    def default_design(self) -> Path:
        """The file of the design that is scored if the user names none."""
        raise InputError("name a design file: the default lattice is for the built-in site")

    def candidates(self, spacing: float | None) -> Design:
        """The places among which `optimize` chooses if the user lists none."""
        return lattice_candidates(self.site.meshed(), spacing, self.noise)

    @property
    def times(self) -> np.ndarray:
        """The times at which each sensor is read, unless its design has a schedule."""
        return np.zeros(1)

    @property
    def components(self) -> int:
        """How many numbers a sensor reads at one time."""
        return 1

    def readings_of(self, design: Design) -> int:
        """How many numbers each sensor of a design reads. They go by time, then by component."""
        return self.components * (len(self.times) if design.times is None else 1)

    def check_times(self, times: Sequence[float] | np.ndarray) -> None:
        """Refuse times of a schedule at which nothing can be read."""
        raise InputError("this model is steady, so a design cannot have a schedule")

    @property
    def same_place(self) -> float:
        """The distance within which two sensors count as standing in one place."""
        return self.site.tolerance

    # A study calls these first, in this order.

    def begin(self, request: Request) -> None:  # noqa: B027
        """Take up the settings of another study. Those of the site do not change."""

    def check_goal(self, goal: Goal) -> None:
        """Refuse a goal that has no meaning here, before anything is solved."""
        if goal.rows is not None or goal.functional:
            raise InputError("this model takes no goal")

    def check_placement_size(self, candidates: Design, sensors: int) -> None:  # noqa: B027
        """Refuse to choose so many sensors among so many candidates, before anything is solved."""

    def prepare(self, designs: Sequence[Design]) -> None:  # noqa: B027
        """Do the solves that all these designs share, such as that for the wind."""

    # Information.

    @property
    def scenarios(self) -> Sequence[Scenario]:
        """The conditions over which criteria are averaged. Their probabilities add up to 1."""
        return [Scenario("the only scenario", 1.0)]

    def usual_scenario(self) -> int:
        """The scenario that figures show."""
        return int(np.argmax([scenario.probability for scenario in self.scenarios]))

    def scenario_for(self, wind: int | None) -> int:
        """The scenario that a user means by the argument `wind`, which is refused if unclear."""
        count = len(self.scenarios)
        if wind is None and count == 1:
            return 0
        if isinstance(wind, int | np.integer) and not isinstance(wind, bool) and 0 <= wind < count:
            return int(wind)
        choices = ", ".join(f"{k} ({each.label})" for k, each in enumerate(self.scenarios[:12]))
        raise InputError(f"an operator belongs to one wind; give wind= as one of {choices}")

    def jacobians(self, designs: Sequence[Design], scenario: int) -> Iterator[Jacobian]:
        """G = F S / σ for each design in turn, where S is the prior's factor."""
        S = np.asarray(self.prior.factor @ np.eye(self.prior.factor.shape[1]))
        weight = S.T @ (self.prior.unknowns.mass @ S)
        for design in designs:
            scale = design.scale(self.readings_of(design)).reshape(-1, 1)
            yield MatrixJacobian(scale * (self.forward(design, scenario) @ S), weight)

    def bank(self, candidates: Design, scenario: int, criterion: str, goal: Goal) -> Bank:
        """All that is needed to score any subset of the candidates, with no further solve."""
        (jacobian,) = self.jacobians([candidates], scenario)
        K, J = jacobian.grams(goal)
        bank, lift = bank_from_gram(K, self.readings_of(candidates))
        return with_weight(bank, lift, J @ lift)

    # What only some models offer.

    def detectors(self, designs: Sequence[Design]) -> Iterator[Detector] | None:
        """What each design detects, or None for a model that has no leaks to detect."""
        return None

    def goal_variance(self, goal: Goal) -> float | None:
        """The variance of a forecast before any reading, or None if the goal is no forecast."""
        return None

    def slope_jacobian(self, design: Design, scenario: int, step: float) -> Jacobian:
        """G, followed for each axis by `step` times the derivative of G in the sensors' positions.

        Each of these blocks has the rows of G, in their order.
        """
        raise InputError("this model has no gradient in the positions of its sensors")

    def position_gradient(self, design: Design, criterion: str, goal: Goal) -> Slope:
        """A function that gives the criterion and its gradient at other positions of `design`."""
        raise InputError("this model cannot move sensors off the candidates")

    def check_finer(self) -> None:
        """Refuse now if `finer` would not fit in memory."""
        raise InputError("this model has no finer mesh to check against")

    def finer(self) -> AbstractContextManager["ForwardModel"]:
        """The same model with every cell cut up. Its memory is freed at the end of the block."""
        raise InputError("this model has no finer mesh to check against")

    # The end of a study.

    def scene(self) -> Scene:
        """What a result keeps of this model, for its maps and its record."""
        return Scene(self.site, len(self.prior.unknowns.points), self.noise)

    def unused_options(self) -> str | None:
        """A warning about solver options from the environment that had no effect."""
        return None

    def close(self) -> None:  # noqa: B027
        """Free the memory that the model holds on the ranks."""
