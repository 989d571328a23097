"""What a job's result depends on: the configs that it names, the source that they and its task import, and libraries.

A process reads each module once, as Python does, so a file that is edited during a run does not relabel its results.
"""

import ast
import hashlib
import json
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

from gpdm_torch.config import algo_config, config_files
from gpdm_torch.data.sets import data_config

LIBRARIES = ("gpytorch", "numpy", "pyro-ppl", "scipy", "torch")
DEFAULT_ALGO = "auto"
# These layers are handed their algorithm, so a word such as "auto" in their source chooses none.
_LOWER_LAYERS = tuple(f"gpdm_torch.{layer}." for layer in ("training", "models", "gp", "data"))


@dataclass(frozen=True)
class _Source:
    digest: str
    imports: set[str]
    literals: set[str]


def fingerprint(task: str, job: Mapping[str, Any]) -> str:
    """A digest that changes with the job's code and configs, but not with comments, layout or other algorithms."""
    modules, configs = dependencies(task, job)
    return digest([modules, configs, _versions()])


def dependencies(task: str, job: Mapping[str, Any]) -> tuple[dict[str, str], dict[str, Any]]:
    """The digest of each module, and each resolved config, that can be reached from the task and its arguments."""
    modules: dict[str, str] = {}
    configs: dict[str, Any] = {}
    known = {group: config_files(group) for group in ("algo", "data")}
    contents = hash(tuple(path.read_bytes() for files in known.values() for path in files.values()))

    def follow_module(name: str) -> None:
        if name in modules or (source := _source(name)) is None:
            return
        modules[name] = source.digest
        for imported in source.imports:
            follow_module(imported)
        if not name.startswith(_LOWER_LAYERS):
            follow_value(list(source.literals))

    def follow_value(value: Any) -> None:
        if isinstance(value, Mapping):
            if "_target_" in value:
                follow_module(_module_of(value["_target_"]))
            value = list(value.values())
        if isinstance(value, list | tuple):
            for item in value:
                follow_value(item)
        elif isinstance(value, str):
            for group, files in known.items():
                if value in files and (key := f"{group}/{value}") not in configs:
                    configs[key] = _config(group, value, contents)
                    follow_value(configs[key])

    follow_value([{"_target_": task}, job])
    if "gpdm_torch.training.fit" in modules and not any(key.startswith("algo/") for key in configs):
        follow_value(DEFAULT_ALGO)
    return modules, configs


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]


def _module_of(target: str) -> str:
    return target.partition(":")[0] if ":" in target else target.rpartition(".")[0]


@cache
def _config(group: str, name: str, contents: int) -> dict[str, Any]:
    """A task reads its configs anew each time, so one is remembered only for the same `contents` of the files."""
    return algo_config(name) if group == "algo" else data_config(name)


@cache
def _versions() -> dict[str, str]:
    return {library: version(library) for library in LIBRARIES}


@cache
def _source(module: str) -> _Source | None:
    if (path := _own_file(module)) is None:
        return None
    tree = ast.parse(path.read_bytes(), path)
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [line for line in body if not (isinstance(line, ast.Expr) and _is_text(line.value))]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    literals = {ast.literal_eval(node) for node in ast.walk(tree) if _is_text(node)}
    return _Source(digest(ast.dump(tree)), set(_imports(tree, package)), literals)


def _is_text(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parent = resolve_name("." * node.level + (node.module or ""), package)
            yield from (parent, *(f"{parent}.{alias.name}" for alias in node.names))


def _own_file(module: str) -> Path | None:
    """The source of a module of this package or of the user, found without importing it. A library has none."""
    top, *rest = module.split(".")
    spec = find_spec(top) if top not in (*sys.stdlib_module_names, "", "__main__") else None
    if spec is None:
        return None
    for root in spec.submodule_search_locations or [str(spec.origin).removesuffix(".py")]:
        stem = Path(root, *rest)
        if top == "gpdm_torch" or not {"site-packages", "dist-packages"} & set(stem.parts):
            for path in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
                if path.is_file():
                    return path
    return None
