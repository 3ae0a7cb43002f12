"""The cache and other CPUs, each in a process of its own."""

import os
import platform
import shutil
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import numba
import pytest

import fastmix
from fastmix.model.mechanisms.linear.likelihood import LinearLikelihood

PROBE = "from fastmix.caller import f; print(f(), sum(f.stats.cache_hits.values()))"


def run(code, folder=None, **environment):
    variables = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")} | environment
    done = subprocess.run([sys.executable, "-B", "-c", code], cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def write_callee(folder, value):
    source = f"from fastmix.kernels.compile import helper\n@helper\ndef g():\n    return {value}\n"
    (folder / "fastmix" / "callee.py").write_text(source)


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(Path(fastmix.__file__).parent, tmp_path / "fastmix", ignore=shutil.ignore_patterns("__pycache__"))
    imports = "from fastmix.callee import g\nfrom fastmix.kernels.compile import kernel\n"
    (tmp_path / "fastmix" / "caller.py").write_text(imports + "@kernel\ndef f():\n    return g()\n")
    write_callee(tmp_path, 1)
    return tmp_path


def test_cache_is_used_until_a_callee_changes_or_it_is_damaged(copy):
    assert [run(PROBE, copy), run(PROBE, copy)] == [["1", "0"], ["1", "1"]]
    write_callee(copy, 2)
    assert run(PROBE, copy) == ["2", "0"]
    for index in copy.rglob("*.nbi"):
        index.write_bytes(b"junk")
    assert [run(PROBE, copy), run(PROBE, copy)] == [["2", "0"], ["2", "1"]]


RECORD = """
from typing import NamedTuple
from fastmix.kernels.records import method, record
@record
class Record(NamedTuple):
    base: int
    @method
    def answer(self):
        return self.base + {}
"""


def test_cache_is_dropped_when_a_method_changes_that_the_kernel_does_not_import(copy):
    caller = "from fastmix.kernels.compile import kernel\n@kernel\ndef f(record):\n    return record.answer()\n"
    (copy / "fastmix" / "caller.py").write_text(caller)
    probe = "from fastmix.record import Record; " + PROBE.replace("f()", "f(Record(10))")
    for value in (1, 2):
        (copy / "fastmix" / "record.py").write_text(RECORD.format(value))
        assert [run(probe, copy), run(probe, copy)] == [[f"1{value}", "0"], [f"1{value}", "1"]]


def test_a_methods_name_is_still_free_for_other_tuples_fields():
    assert hasattr(LinearLikelihood, "walk")
    assert numba.njit(lambda trip: trip.walk + 1)(namedtuple("Trip", "walk ride")(2, 0.5)) == 3


def test_read_only_install_caches_in_the_home_folder_or_not_at_all(copy):
    (copy / "fastmix" / "__pycache__").touch()  # a file in the way stops even root from writing there
    for home, hits in ((copy / "home", "1"), (copy / "fastmix" / "__pycache__", "0")):
        places = {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
        assert [run(PROBE, copy, **places), run(PROBE, copy, **places)] == [["1", "0"], ["1", hits]]


READ_ONLY = """
import importlib, os, warnings
from fastmix import caller

def refusing(call):  # as file modes do not stop root
    def guarded(path, *arguments, **options):
        if os.path.abspath(path).startswith(read_only):
            raise PermissionError(13, "Permission denied")
        return call(path, *arguments, **options)
    return guarded

caller.f(0)
os.open, os.mkdir = refusing(os.open), refusing(os.mkdir)
for read_only in (os.getcwd(), os.path.abspath("fastmix")):  # with the home folder, and without
    f = importlib.reload(caller).f
    for argument in (0, 1.5, True):
        with warnings.catch_warnings(record=True) as caught:
            f(argument)
        print(sum(f.stats.cache_hits.values()), sum("NUMBA_CACHE_DIR" in str(each.message) for each in caught))
"""


def test_a_read_only_cache_is_read_and_what_it_lacks_is_warned_of_once_or_saved_elsewhere(copy):
    caller = "from fastmix.kernels.compile import kernel\n@kernel\ndef f(x):\n    return x\n"
    (copy / "fastmix" / "caller.py").write_text(caller)
    printed = run(READ_ONLY, copy, HOME=str(copy / "home"), XDG_CACHE_HOME=str(copy / "home" / "cache"))
    assert printed[::2] == ["1"] * 6  # hits: the one signature that was compiled beforehand
    assert printed[1::2] == ["0", "1", "0", "0", "0", "0"]  # warnings
    assert len(list((copy / "home").rglob("*.nbc"))) == 2


ON_ANOTHER_CPU = """
import numpy as np
from fastmix.kernels.likelihood import log_likelihoods as kernel
from fastmix.inference.prior_mc import log_likelihood
from cases import random_case, twin

target, particles = random_case(5)
np.testing.assert_allclose(log_likelihood(target, particles), twin(target, particles), rtol=1e-5)
lines = kernel.inspect_asm(kernel.signatures[0]).splitlines()
print(sum("vfmadd" in line and "ymm" in line for line in lines), sum("zmm" in line for line in lines))
"""


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names x86 CPUs")
@pytest.mark.parametrize(("cpu", "features"), [("haswell", "+avx2,+fma"), ("x86-64", "")])
def test_kernel_is_vectorized_with_avx2_alone_and_right_without_it(cpu, features, tmp_path):
    options = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    narrow, wide = map(int, run(ON_ANOTHER_CPU, Path(__file__).parents[1], **options))
    assert wide == 0
    assert (narrow > 50) == (cpu == "haswell")
