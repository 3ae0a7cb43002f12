"""Compiled numerical code that knows only arrays. A model is handed to it through the interfaces in interfaces.py.

    compile.py, cache.py, inlining.py    how functions are compiled, and how the code is cached
    records.py, interfaces.py            how a kernel is given a model
    simd/                                the 16-lane vector type that kernels are written in
    mixing.py, forward_backward.py       from log densities by row and class to the likelihood and responsibilities
    likelihood.py, chains.py, moves.py, reference.py, resampling.py    sequential Monte Carlo
    sums.py, gradients.py, lbfgs.py, smoothing.py                      likelihoods with gradients, and their modes
    gaussian_em.py, assignment.py, weighted_rows.py                    EM
    graph_scores.py, sharing.py, graph_sampler.py                      Gaussian scores of graphs, and searches by them

Shapes are written with N rows, d variables, K classes and P parameters. A trailing 16 is the SIMD lanes, and G counts
groups of 16 rows or particles.
"""
