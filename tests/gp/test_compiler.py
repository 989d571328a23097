"""Trouble with the cache of compiled code costs time, never the run."""

import errno

import numba
import pytest
from numba.core.caching import IndexDataCacheFile
from numba.core.codegen import JITCPUCodegen

from gpdm_torch.gp import compiler


def doubled(x):
    return 2 * x


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiler._digest.cache_clear()
    yield
    compiler._digest.cache_clear()


def comes_from_the_cache():
    function = compiler.compiled(doubled)
    assert function(21) == 42
    return bool(function.stats.cache_hits)


def flipped(content):
    at = content.index(b"\x7fELF") + 100 if b"\x7fELF" in content else len(content) // 2
    return content[:at] + bytes(byte ^ 0xFF for byte in content[at : at + 8]) + content[at + 8 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:50], flipped])
def test_a_damaged_cache_is_a_miss_and_is_mended(tmp_path, suffix, damage):
    assert not comes_from_the_cache()
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert not comes_from_the_cache()
    assert comes_from_the_cache()


def test_a_full_disk_is_a_miss(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert not comes_from_the_cache()
    assert not comes_from_the_cache()


def test_each_processor_has_a_folder_of_its_own(tmp_path, monkeypatch):
    comes_from_the_cache()
    compiler._digest.cache_clear()
    monkeypatch.setattr(JITCPUCodegen, "magic_tuple", lambda _: ("x86_64", "another", "+avx512f"))
    assert not comes_from_the_cache()
    assert len(list(tmp_path.iterdir())) == 2
