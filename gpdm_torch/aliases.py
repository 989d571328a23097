"""The import paths of earlier releases, which keep working after a module has moved.

Programs import these paths, and checkpoints name their classes by them. The package itself uses the new ones.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module or package, and where it is now, both below `gpdm_torch`.
# A module that was split lists all its parts.
MOVED: dict[str, str | tuple[str, ...]] = {
    "filling.screening.candidates": "filling.screening.released.candidates",
    "filling.screening.edges": "filling.screening.released.edges",
    "filling.screening.stretches": "filling.screening.released.stretches",
    "models.describe": "models.checkpoint.describe",
    "models.foreign": "models.checkpoint.foreign",
    "models.gpdm.companions": "models.additions.companions",
    "models.gpdm.deviating": "models.additions.residual_prediction",
    "models.gpdm.deviation": "models.additions.drift",
    "models.gpdm.passages": "models.additions.anchored_forecast",
    "models.gpdm.paths": "models.additions.latent_paths",
    "models.gpdm.readout": "models.additions.residual_gp",
    "models.gpdm.start": ("models.starts.choices", "models.starts.matched", "models.starts.paper"),
    "models.gpdm.vgpds": "models.vgpds.model",
    "models.gpdm.vgpds_latents": "models.vgpds.latents",
    "models.gpdm.vgpds_poses": "models.vgpds.poses",
    "models.plain": "models.checkpoint.plain",
    "models.registry": "models.checkpoint.registry",
    "models.storage": "models.checkpoint.storage",
}

_PREFIX = "gpdm_torch."


def new_paths(module: str) -> list[str]:
    """The full names of the modules that replace `module`. Empty if it has not moved."""
    for old, new in MOVED.items():
        if f"{module}.".startswith(f"{_PREFIX}{old}."):
            inner = module.removeprefix(_PREFIX + old)
            parts = [new] if isinstance(new, str) else new
            return [_PREFIX + part + inner for part in parts]
    return []


class _MovedModules:
    """An import hook that answers for the old paths."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if new_paths(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        parts = [import_module(name) for name in new_paths(module.__name__)]
        if len(parts) == 1:
            sys.modules[module.__name__] = parts[0]
            return
        for part in reversed(parts):
            names = {name: value for name, value in vars(part).items() if not name.startswith("__")}
            vars(module).update(names)


def install() -> None:
    """Make the old paths importable. The hook goes first, or a moved package's files would load twice."""
    if not any(isinstance(finder, _MovedModules) for finder in sys.meta_path):
        sys.meta_path.insert(0, _MovedModules())
