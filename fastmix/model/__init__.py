"""The statistical model: what is assumed of the data.

    p(row) = sum over classes c of w_c * product over variables i of p_ic(x_i | parents of i)

Each p_ic comes from a *mechanism* (mechanisms/), which may draw on a kind of *noise* (noise/), and whose parameters
have a *prior* (priors/). The sum over classes is the *mixing*. Nothing outside this package holds a formula of the
model.

    mixing.py, coupling.py, completions.py         how rows get their classes; regimes and units; rows with gaps
    sharing.py                                     which classes share a variable's mechanism
    layout.py, smooth.py                           a whole model as one vector of parameters, for the optimizer
    features.py, splines.py, scales.py             the columns that mechanisms are built from
    atoms.py, ties.py                              point masses, and rounded values
    design.py                                      the lags and other covariates of a series or a panel
    mixture.py, ordered_mixture.py, marginals.py   a fitted model, and what it says of new rows
    simulation.py                                  data with a known answer

Each compiled form sits beside the plain one. Compiled forms load Numba, so they are imported only where they are used,
and planning a sweep or writing a report never loads it.
"""
