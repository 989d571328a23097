import subprocess
import sys
import zipfile

import numpy as np
import pytest
import torch

import gpdm_torch as gt
from tests.zoo import hidden, quick_fit, walk


@pytest.fixture(scope="module")
def model():
    return quick_fit(hidden(walk(40)), "tmap_plus")


@pytest.fixture
def path(model, tmp_path):
    model.save(tmp_path / "model.ckpt")
    return tmp_path / "model.ckpt"


def rewrite(path, **changes):
    torch.save(torch.load(path, weights_only=True) | changes, path)


def test_a_new_process_predicts_the_same_without_lightning(model, path):
    np.save(path.with_name("y.npy"), hidden(walk(40, 1)))
    program = """if True:
        import sys, gpdm_torch as gt
        assert "torch" not in sys.modules
        import numpy as np
        model = gt.load("model.ckpt")
        np.save("filled.npy", model.impute(np.load("y.npy")).mean)
        model.generate(3, samples=2)
        assert not [name for name in sys.modules if "lightning" in name]
    """
    subprocess.run([sys.executable, "-c", program], cwd=path.parent, check=True)
    np.testing.assert_allclose(np.load(path.with_name("filled.npy")), model.impute(hidden(walk(40, 1))).mean, rtol=1e-9)


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b"text", lambda b: b[:900] + b"??" + b[902:]]
)
def test_a_damaged_file_is_named(path, damage):
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(gt.GpdmError, match=r"model\.ckpt is damaged"):
        gt.load(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 99}, "newer than this release"),
        ({"state_dict": {}}, "damaged"),
        ({"config": {"_target_": "builtins.print", "_args_": ["ran"]}}, "not a gpdm_torch model"),
        ({"config": {"_target_": "absent_package.Model"}}, "Cannot import absent_package"),
    ],
)
def test_foreign_content_is_refused(path, changes, message):
    rewrite(path, **changes)
    with pytest.raises(gt.GpdmError, match=message):
        gt.load(path)


def test_the_legacy_format_is_refused_even_with_a_zip_behind_it(path):
    archive = path.read_bytes()
    torch.save(torch.load(path, weights_only=True), path, _use_new_zipfile_serialization=False)
    path.write_bytes(path.read_bytes() + archive)
    with pytest.raises(gt.GpdmError, match="legacy format"):
        gt.load(path)


def nested(depth):
    return [nested(depth - 1)] * 10 if depth else 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sequences": [torch.zeros(1, 12).double().expand(10**6, 12)]}, "larger than its storage"),
        ({"scratch": {"deep": [torch.empty(10**6, device="meta")]}}, "larger than its storage"),
        ({"sequences": [torch.zeros(100, 12).double()] * 1000}, "far more than it holds"),
        ({"config": {"name": nested(12)}}, "far more than it holds"),
    ],
    ids=["strides", "meta", "repeats", "nested lists"],
)
def test_a_small_file_cannot_describe_vast_data(path, changes, message):
    rewrite(path, **changes)
    with pytest.raises(gt.GpdmError, match=message):
        gt.load(path)


def test_a_compressed_archive_is_refused(path):
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("archive/more", bytes(10**6))
    with pytest.raises(gt.GpdmError, match="unpacks to more"):
        gt.load(path)


def test_only_an_older_state_is_migrated(model, path, monkeypatch):
    def migrate(self, state, version):
        assert version == 1
        return {key.removeprefix("old_"): value for key, value in state.items()}

    monkeypatch.setattr(type(model), "migrate", migrate)
    gt.load(path)
    rewrite(path, format_version=1, state_dict={f"old_{key}": value for key, value in model.state_dict().items()})
    torch.testing.assert_close(gt.load(path).state_dict(), model.state_dict())


def test_a_failed_save_keeps_the_old_file(model, path, monkeypatch):
    def full_disk(content, file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(torch, "save", full_disk)
    with pytest.raises(gt.GpdmError, match="No space left"):
        model.save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]
