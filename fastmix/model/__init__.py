"""What is assumed of the data.

    p(row) = sum over classes c of w_c * product over variables i of p_ic(x_i | parents of i)

Each p_ic comes from a *mechanism* (mechanisms/), which may draw on a kind of *noise* (noise/), and whose parameters
have a *prior* (priors/). The sum over classes is the *mixing* (mixing.py). layout.py puts those together for the
optimizer, on the columns of features.py; particles.py is the same for the annealer. In a series or a panel, design.py
adds lags and other covariates as columns, and coupling.py ties the rows' classes together. Nothing outside this folder
holds a formula of the model.

Each compiled form sits beside the plain one. Those load Numba, so they are imported only where they are used: planning
a sweep or writing a report never does.
"""
