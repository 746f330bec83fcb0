"""Our packages have common names. A user's own mesh.py or app.py must not take their place."""

import sys
from collections.abc import Callable
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parents[1]


def claim(name: str) -> None:
    """Load our package `name`, if a file of the user's would be found first."""
    loaded = sys.modules.get(name)
    spec = loaded.__spec__ if loaded else find_spec(name)
    theirs = spec.origin if spec else None  # None for a plain folder, such as one of meshes
    if theirs and Path(theirs).resolve().parent == _HOME / name:
        return
    if loaded:
        raise ImportError(_advice(name, theirs or f"the folder {name}"))
    ours = PathFinder.find_spec(name, [str(_HOME)])
    assert ours and ours.loader
    module = sys.modules[name] = module_from_spec(ours)
    ours.loader.exec_module(module)
    if theirs:
        vars(module)["__getattr__"] = signpost(name, theirs)


def signpost(name: str, theirs: str) -> Callable[[str], object]:
    """A later `import mesh` of the user's gets our package. Using it says what to do."""

    def missing(attribute: str) -> object:
        if attribute.startswith("_") or PathFinder.find_spec(attribute, [str(_HOME / name)]):
            raise AttributeError(attribute)
        raise ImportError(_advice(name, theirs))

    return missing


def _advice(name: str, theirs: str) -> str:
    return f"rename {theirs}: plumetrace has a package called {name}, and Python can load only one"
