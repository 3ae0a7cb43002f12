import numba
import numpy as np
import pytest
from scipy import special, stats

from fastmix.kernels.simd import maths
from fastmix.kernels.simd.lanes import blank, from_lanes, load, store, to_lanes

CASES = {
    "exp2": (np.exp2, np.linspace(-90, 90, 4096), 2e-7, 0),
    "rough_exp2": (np.exp2, np.linspace(-90, 90, 4096), 4e-6, 0),
    "rough_falloff": (lambda x: np.exp2(-abs(x)), np.linspace(-90, 90, 4096), 4e-6, 0),
    "log2": (np.log2, np.geomspace(1e-30, 1e30, 4096), 2e-7, 1e-7),
    "rough_log2": (np.log2, np.geomspace(1e-30, 1e30, 4096), 2e-7, 3e-6),
    "rough_log2_1p": (lambda x: np.log2(1 + x), np.linspace(0, 1, 4096), 0, 3e-6),
    "log_gamma": (special.gammaln, np.geomspace(1e-5, 30, 4096), 1e-6, 3e-6),
}


@pytest.mark.parametrize("name", CASES)
def test_function_matches_numpy(name):
    twin, points, rtol, atol = CASES[name]
    function = getattr(maths, name)

    @numba.njit
    def apply(values):
        for i in range(len(values)):
            store(values, i, function(load(values, i)))

    values = to_lanes(points)
    expected = twin(from_lanes(values))
    apply(values)
    np.testing.assert_allclose(from_lanes(values), expected, rtol=rtol, atol=atol)


@numba.njit
def draw(stream, uniforms, normals):
    for i in range(len(uniforms)):
        store(uniforms, i, maths.uniform(stream))
    for i in range(len(normals)):
        store(normals, i, maths.normal(stream))


def test_uniform_is_xoshiro128_plus():
    stream = maths.new_stream(np.random.default_rng(0))
    a, b, c, d = map(int, stream[:, 5])
    found = blank(50)
    draw(stream, found, blank(1))
    for value in found[:, 5]:
        assert value == np.float32((((a + d) % 2**32 >> 9) + 0.5) / 2**23)
        shifted = (b << 9) % 2**32
        c, d = c ^ a, d ^ b
        a, b, c, d = a ^ d, b ^ c, c ^ shifted, (d << 11 | d >> 21) % 2**32


def test_normal_draws_are_normal_and_independent_across_lanes():
    normals = blank(5000)
    draw(maths.new_stream(np.random.default_rng(1)), blank(1), normals)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef(normals.T) - np.eye(16)).max() < 0.06


@pytest.mark.parametrize("count", [1, 16, 37])
def test_lanes_round_trip_and_are_aligned(count):
    particles = np.arange(count * 6.0).reshape(count, 2, 3)
    groups = to_lanes(particles)
    assert groups.ctypes.data % 64 == 0
    np.testing.assert_array_equal(from_lanes(groups)[:count], particles)
