"""The evidence and the posterior draws of one model, computed with the kernels.

prepared.py, imputing/     a data set as the kernels need it, and draws for its missing values
sampler.py, target.py      the entry point for linear models, and one such model's posterior
runs.py, annealing.py      one run of sequential Monte Carlo; pooling.py combines several, as effort.py asks
prior_mc.py                the paper's estimator, which averages the likelihood over the prior
smooth/                    a mode, Laplace's approximation and a Monte Carlo correction, for the other models
long.py                    the same for linear models of long tables
gaussians.py, starts.py, switching.py    starting points
"""
