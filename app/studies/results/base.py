"""What all results share: how they came about."""

from dataclasses import dataclass
from pathlib import Path

from app.models.scene import Scene
from app.runtime.context import Context
from app.runtime.libraries import versions
from app.settings.declaration import input_files, recorded
from app.settings.request import Request


@dataclass(frozen=True)
class Provenance:
    """How a result came about."""

    command: str
    scene: Scene | None  # None if nothing was solved
    settings: dict[str, object]  # all that repeats the run
    inputs: list[Path]
    versions: dict[str, str]
    ranks: int
    setup_seconds: float
    study_seconds: float
    warnings: tuple[str, ...]


def provenance(context: Context, request: Request, scene: Scene | None) -> Provenance:
    """End a study: stop its clock, and gather its settings and warnings. Only output follows."""
    settings = recorded(*request.groups)
    if scene:
        settings |= scene.settings
    setup_seconds, study_seconds = context.seconds()
    return Provenance(
        command=request.command,
        scene=scene,
        settings={name: value for name, value in settings.items() if value is not None},
        inputs=input_files(*request.groups),
        versions=versions(),
        ranks=context.team.size,
        setup_seconds=setup_seconds,
        study_seconds=study_seconds,
        warnings=tuple(context.warnings),
    )


@dataclass(frozen=True)
class Result:
    """The outcome of any command."""

    run: Provenance

    @property
    def scene(self) -> Scene:
        """The scene, for the results of commands that solve something."""
        assert self.run.scene
        return self.run.scene

    def arrays(self) -> dict[str, dict[str, object]]:
        """What a caller in Python gets beside the keys of the JSON, by the attribute's name."""
        return {}
