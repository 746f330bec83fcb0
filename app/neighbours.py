"""Our packages have common names. A user's own mesh.py or app.py must not take their place."""

import sys
from collections.abc import Callable
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]


def claim(name: str) -> None:
    """Load our package `name` now, if an import would find a file of the user's first.

    If the user's is already loaded, raise an ImportError that says what to rename.
    """
    loaded = sys.modules.get(name)
    spec = loaded.__spec__ if loaded else find_spec(name)
    origin = spec.origin if spec else None  # None for a plain folder, such as one of meshes
    if origin and Path(origin).resolve().parent == _ROOT / name:
        return
    if loaded:
        raise ImportError(_renaming_advice(name, origin or f"the folder {name}"))
    our_spec = PathFinder.find_spec(name, [str(_ROOT)])
    assert our_spec and our_spec.loader
    module = module_from_spec(our_spec)
    sys.modules[name] = module
    our_spec.loader.exec_module(module)
    if origin:
        vars(module)["__getattr__"] = _advising_getattr(name, origin)


def _advising_getattr(name: str, users_file: str) -> Callable[[str], object]:
    """Return a `__getattr__` for our package that tells the user to rename their file.

    Their later `import mesh` gets our package, and so misses their own functions.
    """

    def missing(attribute: str) -> object:
        """Answer a missing attribute. Unless it is private or a submodule, advise a renaming."""
        if attribute.startswith("_") or PathFinder.find_spec(attribute, [str(_ROOT / name)]):
            raise AttributeError(attribute)
        raise ImportError(_renaming_advice(name, users_file))

    return missing


def _renaming_advice(name: str, users_file: str) -> str:
    return (
        f"rename {users_file}: plumetrace has a package called {name}, and Python can load only one"
    )
