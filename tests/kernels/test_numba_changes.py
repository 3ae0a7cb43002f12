"""Kernels still run, and never stale, on a Numba whose private parts have changed."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastmix

KERNELS = """
from fastmix.kernels.compile import helper, kernel
@helper
def inner():
    return 41
@kernel
def outer():
    return inner() + 1
@kernel
def another():
    return 0
"""
CHANGES = {
    "a class is gone": "del caching.IndexDataCacheFile",
    "a class takes other arguments": "caching.IndexDataCacheFile.__init__ = lambda self, other: None",
    "an attribute is renamed": """
start = caching.FunctionCache.__init__
def renaming(self, function):
    start(self, function)
    self._index = vars(self).pop("_cache_file")
caching.FunctionCache.__init__ = renaming
""",
}


def run_after(change, folder):
    shutil.copytree(Path(fastmix.__file__).parent, folder / "fastmix", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "fastmix" / "sample.py").write_text(KERNELS)
    code = f"from numba.core import caching, cpu\n{change}\nfrom fastmix.sample import outer\nprint(outer())"
    done = subprocess.run([sys.executable, "-B", "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.stdout == "42\n", done.stderr
    return done.stderr


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_cache_is_left_out_with_one_warning(change, tmp_path):
    assert run_after(CHANGES[change], tmp_path).count("cannot cache its kernels") == 1
    assert not list(tmp_path.rglob("*.nbi"))


def test_an_undocumented_option_may_go(tmp_path):
    assert run_after("del cpu.CPUTargetOptions.__bases__[0]._nrt", tmp_path) == ""


def test_callees_compile_the_usual_way_if_the_quick_way_is_gone(tmp_path):
    assert run_after("import sys; sys.modules['fastmix.kernels.inlining'] = None", tmp_path) == ""
