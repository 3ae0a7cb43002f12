"""The noise: a generalized Gaussian with mean 0, standard deviation s, shape l and, in one kind, skew g.

At a distance t from its mode, on the right (+) or the left (-), the density is

    exp(-(t / (a e^(+-g)))^l) / (2 a cosh(g) Gamma(1 + 1/l)),

where the width a and the mode follow from the mean and s. It is Laplace at l = 1, Gaussian at 2, and uniform in the
limit. density.py is the definition. The other forms are there for speed, and tests/model/test_noise.py ties them to it:

    simd.py      16 particles at once, for the sampler, whose steps are in simd_moves.py
    scoring.py   16 rows at once, with the gradient and the information, for the search
    profile.py   with the width fitted in closed form, for the checks
"""

from fastmix.model.noise.kinds import NOISE_KINDS, SKEWED, SYMMETRIC, Noise
from fastmix.moved import former_names

__all__ = ["NOISE_KINDS", "SKEWED", "SYMMETRIC", "Noise"]
__getattr__ = former_names(__name__)
