"""A fresh installation gets every library that the package imports."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_every_import_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = ("pandas", "parquet", "sleap", "xarray", "xlsx")
    wanted = project["dependencies"] + [name for extra in extras for name in project["optional-dependencies"][extra]]
    declared = {re.match(r"[\w-]+", requirement)[0] for requirement in wanted}
    modules = {module for path in (ROOT / "gpdm_torch").rglob("*.py") for module in imported(path)}
    owners = packages_distributions()
    for module in modules - sys.stdlib_module_names - {"gpdm_torch"}:
        assert declared & {name.lower().replace("_", "-") for name in owners[module]}, module
