"""What is assumed of the data.

    p(row) = sum over classes c of w_c * product over variables i of p_ic(x_i | parents of i)

Each p_ic comes from a *mechanism* (mechanisms/), which draws on a *noise family* (noise/). The parameters have a
*prior* (priors/). The sampler, the search, the checks and the report ask these three, and hold no formula of their own.

The sampler and the search each need a compiled form, which sits beside the plain one. Those load Numba, so they are
imported only where they are used: planning a sweep or writing a report never does.
"""
