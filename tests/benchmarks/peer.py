"""The same problem in hIPPYlib 3.2.0: Euler 0.1, 105 columns, one rank, wind not cached."""

import os
import shutil
import subprocess
from pathlib import Path

from tests.benchmarks.harness import (
    BUILD,
    alternate,
    not_measured,
    pip_install,
    plumetrace,
    report,
    timed,
)
from tests.paths import DESIGNS, SHARED

PYTHON = "/usr/bin/python3"  # the one that Debian's DOLFIN is built for
PACKAGES = ["python3-dolfin", "python3-matplotlib", "python3-scipy"]
COLUMNS = 105
LU = "petsc"  # faster for the peer than umfpack (its default), superlu and mumps


def install():
    if subprocess.run(
        [PYTHON, "-c", "import dolfin, matplotlib, scipy"], capture_output=True
    ).returncode:
        if not shutil.which("apt-get"):
            not_measured("hIPPYlib", f"it needs Debian's {', '.join(PACKAGES)}")
            return False
        apt = ["apt-get"] if os.geteuid() == 0 else ["sudo", "apt-get"]
        subprocess.run([*apt, "update", "-qq"], check=True)
        subprocess.run([*apt, "install", "-y", "-qq", *PACKAGES], check=True)
    pip_install(BUILD / "hippylib", "--no-deps", "--no-compile", "hippylib==3.2.0")
    return True


def mesh_file():
    if (SHARED / "peer" / "ad_10k.xml").exists():
        return SHARED / "peer" / "ad_10k.xml"
    import meshio

    from mesh.builtin import builtin_mesh

    mesh = builtin_mesh(60)
    meshio.Mesh(mesh.points, [("triangle", mesh.cells)]).write(BUILD / "built_in.xml")
    return BUILD / "built_in.xml"


def hippylib(*args, driver="hippylib_driver.py"):
    # The peer must find Debian's MPI and compilers, not those of our environment.
    env = os.environ | {"PYTHONPATH": str(BUILD / "hippylib"), "PATH": "/usr/bin:/bin"}
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    return timed([PYTHON, Path(__file__).with_name(driver), *args], env)


def compared(design):
    """Both programs' fastest runs on one design, with as many columns."""
    mesh = mesh_file()
    flags = "--mesh", mesh, "--scheme", "euler", "--dt", 0.1
    theirs, ours = alternate(
        lambda: hippylib(mesh, design, LU, COLUMNS),
        lambda: plumetrace("eval", design, *flags, "--rank", COLUMNS - 20, "--no-cache"),
    )
    exact = plumetrace("eval", design, *flags, "--method", "exact").result["designs"][0]
    errors = []
    for name, run, value in (
        ("hIPPYlib", theirs, theirs.result),
        ("plumetrace", ours, ours.result["designs"][0]),
    ):
        errors.append(max(abs(value[key] / exact[key] - 1) for key in ("trace", "logdet")))
        print(
            f"  {name:10} trace {value['trace']:.4f}, logdet {value['logdet']:.6f}, "
            f"error {errors[-1]:.1e}; whole {run.wall:.2f} s, estimate {run.estimate:.3f} s"
        )
    return theirs, ours, errors


def run():
    if not install():
        return
    print("  35 sensors: the columns are as many as the readings, so plumetrace needs no sketch")
    theirs, ours, errors = compared(DESIGNS / "lattice35.csv")
    assert max(errors) < 1e-8, "the answers differ"
    report("whole process", theirs.wall / ours.wall, "× faster", at_least=10)
    report("estimate", theirs.estimate / ours.estimate, "× faster", at_least=25)

    print("  301 sensors: sketch against sketch")
    theirs, ours, (their_error, our_error) = compared(DESIGNS.parent / "candidates301.csv")
    assert our_error < 1.5 * their_error, "the sketches are not equally good"
    report("whole process", theirs.wall / ours.wall, "× faster")
    report("estimate", theirs.estimate / ours.estimate, "× faster")
