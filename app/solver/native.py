"""Compile and load the C kernel for the processor that this process runs on."""

import ctypes
import os
import platform
import shlex
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from app.errors import InputError, RunError
from app.runtime.cache import build_folder, digest

# Best first. Each is also the compiler's name for the features that it needs.
INSTRUCTION_SETS = {"avx512": ("avx512f", "fma"), "avx2": ("avx2", "fma"), "plain": ()}
_HERE = Path(__file__).parent


def supported_instruction_sets() -> list[str]:
    """Return the `INSTRUCTION_SETS` that this processor has, best first. "plain" is always one."""
    try:
        with open("/proc/cpuinfo") as info:
            features = next((line.split() for line in info if line.startswith("flags")), [])
    except OSError:
        features = []
    return [name for name, needs in INSTRUCTION_SETS.items() if set(needs) <= set(features)]


def instruction_set() -> str:
    """Return the best instruction set of this processor, unless PLUMETRACE_ISA names another."""
    supported = supported_instruction_sets()
    chosen = os.environ.get("PLUMETRACE_ISA") or supported[0]
    if chosen not in supported:
        raise InputError(f"PLUMETRACE_ISA is {chosen}; this node supports {', '.join(supported)}")
    return chosen


@cache
def _library(isa: str, code: Path, extra_flags: tuple[str, ...]) -> ctypes.CDLL:
    """Compile all C files in the folder `code` into one library, unless it is cached. Load it."""
    sources = sorted({*code.glob("*.[ch]"), _HERE / "subnormals.h"})  # which every kernel includes
    flags = [*extra_flags, "-std=gnu11", "-ffp-contract=fast", "-shared", "-fPIC"]
    flags += [f"-m{feature}" for feature in INSTRUCTION_SETS[isa]]
    flags += shlex.split(os.environ.get("PLUMETRACE_CFLAGS", ""))
    key = digest(flags, platform.machine(), platform.libc_ver(), *map(Path.read_bytes, sources))
    with build_folder(key) as folder:
        target = folder / "kernel.so"
        if not target.exists():
            compiler = shlex.split(os.environ.get("CC") or "cc")
            files = [str(source) for source in sources if source.suffix == ".c"]
            try:
                command = [*compiler, *flags, *files, "-o", str(target)]
                subprocess.run(command, check=True, capture_output=True, text=True)
            except (OSError, subprocess.CalledProcessError) as error:
                raise RunError(
                    f"cannot compile the kernel: {getattr(error, 'stderr', error)}\n"
                    "Install GCC or Clang, or name a compiler in CC."
                ) from None
        return ctypes.CDLL(str(target))


class Struct:
    """A C struct of one count and some pointers. It keeps their arrays alive."""

    def __init__(self, count: int, *members: "np.ndarray | Struct") -> None:
        self._members = members
        self.arrays = [member.words if isinstance(member, Struct) else member for member in members]
        self.words: np.ndarray = np.array([count, *map(_address, self.arrays)], dtype=np.int64)


def csr(start: np.ndarray, column: np.ndarray, value: np.ndarray) -> Struct:
    """Return a matrix in compressed rows as the C struct `Csr`, with 32-bit indices."""
    indices = (np.ascontiguousarray(a, dtype=np.int32) for a in (start, column))
    return Struct(len(start) - 1, *indices, np.ascontiguousarray(value, dtype=float))


class Kernel:
    """The C functions of a folder, compiled on first use. `kernel("step", ...)` calls `pt_step`.

    An int is passed as int64_t, a float as double, and an array or a `Struct` as a pointer.
    """

    def __init__(
        self, isa: str | None = None, folder: Path = _HERE, flags: tuple[str, ...] = ("-O2",)
    ) -> None:
        self.isa = isa or instruction_set()
        self._library = _library(self.isa, folder, flags)

    def __call__(self, name: str, *args: int | float | np.ndarray | Struct) -> int:
        return int(getattr(self._library, f"pt_{name}")(*map(_argument, args)))


def _address(array: np.ndarray) -> int:
    if not array.flags.c_contiguous:
        raise ValueError("the kernel needs contiguous arrays")
    return array.ctypes.data


def _argument(value: int | float | np.ndarray | Struct) -> Any:
    """Convert a value for a call to C: a 64-bit integer, a double, or the address of an array."""
    if isinstance(value, int):
        return ctypes.c_int64(value)
    if isinstance(value, float):
        return ctypes.c_double(value)
    return ctypes.c_void_p(_address(value.words if isinstance(value, Struct) else value))
