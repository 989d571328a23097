"""Classes that a checkpoint names. To import a module is to run it, so a foreign one is read first."""

import ast
import sys
from collections.abc import Iterator
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name

from gpdm_torch.errors import GpdmError
from gpdm_torch.models.checkpoint.registry import OWN_PACKAGES, checked_class, is_buildable, locate_class


def locate_warily(target: str, strict: bool = False) -> type:
    """As `locate_class`, but a module that is neither ours nor already imported must show the class in its source."""
    module, _, name = str(target).rpartition(".")
    if _is_own(module):
        return locate_class(target)
    if module in sys.modules and name in vars(sys.modules[module]):
        return checked_class(target, vars(sys.modules[module])[name])
    if module == "__main__":
        raise GpdmError(f"{name} was defined in the script that saved the checkpoint. Define it before you load.")
    if strict:
        raise GpdmError(
            f"The checkpoint names {target}, and strict loading imports nothing foreign. "
            "If you trust that module, import it first or load without strict."
        )
    if _spec(module) is None:
        raise GpdmError(f"Cannot import {target} (no such module). Install it, or add its folder to PYTHONPATH.")
    if not _provides(module, name, set()):
        raise GpdmError(
            f"Cannot import {target}: the source of {module} shows no such class, so it is not a gpdm_torch model. "
            "If you trust that module and it makes the class as it runs, import it first."
        )
    return locate_class(target)


def _is_own(module: str) -> bool:
    return module.partition(".")[0] in OWN_PACKAGES and "__main__" not in module


def _provides(module: str, name: str, asked: set[tuple[str, str]]) -> bool:
    """Whether the module defines a subclass of that name, or takes one from a module that does."""
    if (module, name) in asked or (spec := _spec(module)) is None:
        return False
    asked.add((module, name))
    if _is_own(module):
        return is_buildable(getattr(import_module(module), name, None))
    if module in sys.modules and name in vars(sys.modules[module]):
        return is_buildable(vars(sys.modules[module])[name])
    statements = list(_statements(spec))
    if any(isinstance(node, ast.ClassDef) and node.name == name and node.bases for node in statements):
        return True
    package = module if spec.submodule_search_locations is not None else module.rpartition(".")[0]
    return any(_provides(*origin, asked) for origin in _origins(statements, name, module, package))


def _origins(statements: list[ast.AST], name: str, module: str, package: str) -> Iterator[tuple[str, str]]:
    """The module and name from which each `from a import B`, `Name = B` or `Name = a.B` takes `name`."""
    imported = [
        (alias.asname or alias.name, source, alias.name)
        for node in statements
        if isinstance(node, ast.ImportFrom) and node.level <= package.count(".") + bool(package)
        for source in [resolve_name("." * node.level + (node.module or ""), package)]
        for alias in node.names
    ]
    yield from ((source, name if own == "*" else own) for bound, source, own in imported if bound in (name, "*"))
    modules = {bound: f"{source}.{own}" for bound, source, own in imported}
    modules |= {a.asname: a.name for n in statements if isinstance(n, ast.Import) for a in n.names if a.asname}
    for node in statements:
        if isinstance(node, ast.Assign) and name in map(ast.unparse, node.targets):
            owner, _, own = ast.unparse(node.value).rpartition(".")
            yield modules.get(owner, owner or module), own


def _statements(spec: ModuleSpec) -> Iterator[ast.AST]:
    """What runs on import, also under `if` and `try`. A module without readable source shows nothing."""
    try:
        pending: list[ast.AST] = [ast.parse(spec.loader.get_source(spec.name) or "")]  # type: ignore[union-attr]
    except (AttributeError, ImportError, SyntaxError, ValueError):
        return
    while pending:
        node = pending.pop()
        yield node
        if not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef | ast.expr):
            pending += ast.iter_child_nodes(node)


def _spec(module: str) -> ModuleSpec | None:
    """Where a module lies. `find_spec` alone would import its parent packages."""
    top, *inner = module.split(".")
    try:
        spec = find_spec(top) if top else None
    except ValueError:  # a script that is running has none
        return None
    for part in inner:
        if spec is None or (folders := spec.submodule_search_locations) is None:
            return None
        # A namespace package's own list of folders would ask for its imported parent, or fall back on sys.path.
        spec = PathFinder.find_spec(part, list(getattr(folders, "_path", folders)))
    return spec
