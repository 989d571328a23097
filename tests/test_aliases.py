import sys
from importlib import import_module
from pathlib import Path

import pytest

import gpdm_torch
from gpdm_torch import aliases


@pytest.mark.parametrize("old", aliases.MOVED)
def test_an_old_path_gives_the_objects_of_the_new_one(old):
    module = import_module(f"gpdm_torch.{old}")
    for path in aliases.new_paths(f"gpdm_torch.{old}"):
        own = {name: value for name, value in vars(import_module(path)).items() if _defined_in(value, path)}
        assert all(getattr(module, name) is value for name, value in own.items())
    stem = Path(gpdm_torch.__file__).parent.joinpath(*old.split("."))
    assert not stem.with_suffix(".py").exists(), "the alias hides this file"
    assert not (stem / "__init__.py").exists(), "the alias hides this package"


def test_the_modules_of_a_moved_package_load_once(monkeypatch):
    monkeypatch.setitem(aliases.MOVED, "simple", "models.baselines")
    try:
        assert import_module("gpdm_torch.simple.spline") is import_module("gpdm_torch.models.baselines.spline")
    finally:
        del sys.modules["gpdm_torch.simple"], sys.modules["gpdm_torch.simple.spline"], gpdm_torch.simple


def _defined_in(value, path):
    return getattr(value, "__module__", None) == path
