"""The same problem in hIPPYlib 3.2.0: Euler 0.1, 105 columns, one rank, wind not cached."""

import os
import shutil
import subprocess
from pathlib import Path

from tests.benchmarks.harness import BUILD, alternate, pip_install, plumetrace, report, timed
from tests.paths import DESIGNS, SHARED

PYTHON = "/usr/bin/python3"  # the one that Debian's DOLFIN is built for
PACKAGES = ["python3-dolfin", "python3-matplotlib", "python3-scipy"]
LU = "petsc"  # faster for the peer than umfpack (its default), superlu and mumps


def install():
    if subprocess.run(
        [PYTHON, "-c", "import dolfin, matplotlib, scipy"], capture_output=True
    ).returncode:
        if not shutil.which("apt-get"):
            print(f"  skipped: it needs Debian's {', '.join(PACKAGES)}")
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


def hippylib(*args):
    # The peer must find Debian's MPI and compilers, not those of our environment.
    env = os.environ | {"PYTHONPATH": str(BUILD / "hippylib"), "PATH": "/usr/bin:/bin"}
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    return timed([PYTHON, Path(__file__).with_name("hippylib_driver.py"), *args], env)


def run():
    if not install():
        return
    mesh, design = mesh_file(), DESIGNS / "lattice35.csv"
    flags = "--scheme", "euler", "--dt", 0.1, "--rank", 85, "--no-cache"
    theirs, ours = alternate(
        lambda: hippylib(mesh, design, LU),
        lambda: plumetrace("eval", design, "--mesh", mesh, *flags),
    )
    values = theirs.result, ours.result["designs"][0]
    for name, run, value in zip(("hIPPYlib", "plumetrace"), (theirs, ours), values, strict=True):
        print(
            f"  {name:10} trace {value['trace']:.4f}, logdet {value['logdet']:.6f}; "
            f"whole {run.wall:.2f} s, estimate {run.estimate:.3f} s"
        )
    for key in ("trace", "logdet"):
        assert abs(values[0][key] / values[1][key] - 1) < 1e-8, "the answers differ"
    report("whole process", theirs.wall / ours.wall, "× faster", at_least=10)
    report("estimate", theirs.estimate / ours.estimate, "× faster", at_least=25)
