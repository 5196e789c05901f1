"""Each private part of Numba that koopx uses. After an update, see _machine/numba_internals.py."""

import numba
import numpy as np
import pytest
from numba.core import caching

from koopx._machine import jit, numba_internals


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Numba's own files would go there too."""
    monkeypatch.setattr(numba_internals, "kernel_folder", lambda: tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def machine_code(kernel):
    return kernel.inspect_llvm(kernel.signatures[0])


def doubled(x):
    return 2 * x


def first_of_tail(values):
    return values[1:][0]


def fetched(values, index):
    jit.prefetch(values, index)
    return values[0]


def test_each_signature_gets_its_own_file_and_is_loaded_from_it(folder):
    assert [jit.kernel(doubled)(x) for x in (1, 0.25)] == [2, 0.5]
    assert [(path.parent, path.suffix) for path in files_in(folder)] == [(folder, ".nbc")] * 2, (
        "Numba no longer saves through dispatcher._cache._cache_file."
    )
    again = jit.kernel(doubled)
    assert [again(0.25), again(1)] == [0.5, 2]
    assert again.stats.cache_hits.total() == 2, "Numba no longer loads through _cache_file."


def test_a_cache_that_cannot_be_made_safe_is_reported_and_not_used(folder, monkeypatch):
    initialize = caching.Cache.__init__

    def without_the_attribute(cache, function):
        initialize(cache, function)
        del cache._cache_file

    monkeypatch.setattr(caching.Cache, "__init__", without_the_attribute)
    with pytest.warns(RuntimeWarning, match="cannot cache its kernels safely"):
        assert jit.kernel(doubled)(1) == 2
    assert not files_in(folder)


@pytest.mark.parametrize("lean", [jit.lean_kernel, jit.lean_vector_kernel])
def test_lean_kernels_count_no_references(lean):
    kernel = lean(first_of_tail)
    assert kernel(np.arange(3.0)) == 1
    assert "@NRT_" not in machine_code(kernel), "Numba no longer heeds _nrt=False."


def test_other_kernels_do_count_references():
    kernel = jit.kernel(first_of_tail)
    kernel(np.arange(3.0))
    assert "@NRT_" in machine_code(kernel), "The test of lean kernels looks for the wrong name."


def test_a_prefetch_reaches_the_machine_code():
    kernel = jit.kernel(fetched)
    assert kernel(np.arange(1.0, 4), np.int32(2)) == 1
    assert "call void @llvm.prefetch" in machine_code(kernel)
