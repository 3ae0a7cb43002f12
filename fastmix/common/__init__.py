"""Small tools that every layer may use, and that know nothing of causes or classes.

parallel.py     running one analysis on several cores, through joblib
allowance.py    how many cores this process may use
cores.py        sharing those cores between tasks and parallel kernels
blas.py         keeping BLAS on one thread meanwhile
forks.py        detecting a forked process, in which OpenMP is unsafe
samples.py      subsamples and chunks of long tables
logweights.py   arithmetic on logarithms of weights
lists.py        lists as users type them, and as messages show them
"""
