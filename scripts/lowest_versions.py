"""Run the tests of the formats and of the models' contract on the lowest versions that pyproject.toml declares.

    python scripts/lowest_versions.py /tmp/lowest              # makes that environment, or reuses it
    python scripts/lowest_versions.py /tmp/lowest --skip torch # leaves out a floor that this machine cannot install

Use the oldest supported Python, since old releases have no wheels for a new one. On Linux, PyTorch from PyPI takes
several gigabytes; an environment that already holds a CPU build of the lowest version keeps it.
"""

import argparse
import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = ("pandas", "parquet", "sleap", "xarray", "xlsx")
TOOLS = ("pytest", "hypothesis", "bvh", "c3d", "ezc3d", "tables", "trc-data-reader")  # that those tests need
TESTS = (
    "tests/data/formats",
    "tests/data/test_clocks.py",
    "tests/filling/test_labelled.py",
    "tests/filling/test_orientations.py",
    "tests/filling/test_times.py",
    "tests/cli/test_platforms.py",
    "tests/gp/test_compiler.py",
    "tests/models/test_contract.py",
)


def floors() -> dict[str, str]:
    """The lowest version of each dependency, the extras for files and tables included."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [requirement for extra in EXTRAS for requirement in project["optional-dependencies"][extra]]
    return dict(re.findall(r"^([\w-]+)>=([\w.]+)", "\n".join(project["dependencies"] + extras), re.MULTILINE))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("environment", type=Path, help="the folder of the environment")
    parser.add_argument("--skip", action="append", default=[], choices=floors(), metavar="NAME", help="a dependency")
    arguments, for_pytest = parser.parse_known_args()
    python = arguments.environment.resolve() / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(arguments.environment, with_pip=True)
    pins = [name if name in arguments.skip else f"{name}=={version}" for name, version in floors().items()]
    constraints = ["--constraint", str(ROOT / "constraints.txt")] if "torch" in arguments.skip else []
    installed = subprocess.run([python, "-m", "pip", "install", "--quiet", *constraints, *pins, *TOOLS], check=False)
    tests = [python, "-m", "pytest", "-q", *TESTS, *for_pytest]
    return installed.returncode or subprocess.run(tests, cwd=ROOT, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
