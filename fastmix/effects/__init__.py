"""The effect of one variable on another, averaged over graphs, class counts and families. docs/guides/effects.md teaches it.

An analysis ends by gathering draws from the whole posterior, out of what its race already has:

    gathering.py   which model each draw is of, and the parameters of the probable models
    revising.py    draws whose graph is not quite their model's: rare graphs, a search's doubts, hidden causes

Those are plain arrays, which pickle, and the rest is computed from them when it is asked for:

    draws.py       the draws, and the total effects in each
    responses.py   what follows in a curved class when one variable is moved
    impulse.py     what follows at later steps of a series
    effect.py      one effect as users get it, and matrices.py all of them, for the tables
    contrasts.py   those with a categorical end, level against level
    export.py      the draws for ArviZ
"""
