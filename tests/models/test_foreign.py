"""A checkpoint makes `gt.load` import a foreign module only if that module's source shows the class."""

import sys
from pathlib import Path

import pytest
import torch

import gpdm_torch as gt
from tests.zoo import walk

MARK = "open('ran', 'w').close()\n"
MODEL = "from gpdm_torch.models.baselines.spline import Spline\nclass Mine(Spline): pass\n"
SOURCES = {
    "lab_flat.py": MODEL,
    "lab_script.py": "from os import system\ndef Function(): pass\nclass Plain: pass\nfrom lab_script import *\n",
    "lab_made.py": "from lab_flat import Mine\nMade = type('Made', (Mine,), {})\n",
    "lab_alias.py": "import lab_flat as flat\nfrom lab_flat import Mine\nOld = Mine\nFar = flat.Mine\n",
    "lab/__init__.py": "from .deep.models import Mine as Renamed\ntry:\n    from .deep import *\nfinally:\n    pass\n",
    "lab/deep/__init__.py": "from ..deep.models import *\n",
    "lab/deep/models.py": MODEL,
    "lab/__main__.py": MODEL,
    "lab_space/inner/models.py": MODEL,
}


@pytest.fixture
def naming(tmp_path, monkeypatch):
    """Makes a checkpoint that names a target. Each module above leaves a mark when it runs."""
    monkeypatch.chdir(tmp_path)
    for name, source in SOURCES.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(MARK + source)
    monkeypatch.syspath_prepend(tmp_path)

    def checkpoint(target):
        gt.fit(walk(20), "spline").save("model.ckpt")
        torch.save(torch.load("model.ckpt", weights_only=True) | {"config": {"_target_": target}}, "model.ckpt")
        return "model.ckpt"

    yield checkpoint
    for name in [name for name in sys.modules if name.split(".")[0].split("_")[0] == "lab"]:
        del sys.modules[name]


@pytest.mark.parametrize(
    "target",
    [
        *("lab_flat.Mine", "lab.deep.models.Mine", "lab_space.inner.models.Mine"),
        *("lab.Renamed", "lab.Mine", "lab_alias.Old", "lab_alias.Far"),
    ],
)
def test_a_users_model_loads_but_not_strictly(naming, target):
    with pytest.raises(gt.GpdmError, match="strict loading imports nothing foreign"):
        gt.load(naming(target), strict=True)
    assert not Path("ran").exists()
    assert type(gt.load(naming(target))).__name__ == "Mine"
    assert type(gt.load(naming(target), strict=True)).__name__ == "Mine"  # the program has imported it by now


@pytest.mark.parametrize(
    "target",
    [
        *("lab_script.Absent", "lab_script.system", "lab_script.Function", "lab_script.Plain", "lab_made.Made"),
        *("lab.Absent", "lab.absent.Mine", "lab.deep.models.Absent", "lab_flat.inner.Mine", "lab.__main__.Mine"),
        *("Mine", ".lab.Mine", "lab..Mine"),
    ],
)
def test_nothing_runs_for_a_class_that_the_source_does_not_show(naming, target):
    with pytest.raises(gt.GpdmError, match="Cannot import"):
        gt.load(naming(target))
    assert not Path("ran").exists()


def test_a_class_from_a_script_must_be_defined_again(naming):
    with pytest.raises(gt.GpdmError, match="Mine was defined in the script"):
        gt.load(naming("__main__.Mine"))


def test_the_environment_makes_every_load_strict(naming, monkeypatch):
    monkeypatch.setenv("GPDM_STRICT", "1")
    assert gt.load(naming("gpdm_torch.models.baselines.interp.Springs")).reconstruct()
    with pytest.raises(gt.GpdmError, match="strict"):
        gt.load(naming("lab_flat.Mine"))
