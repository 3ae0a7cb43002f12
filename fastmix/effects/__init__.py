"""The effect of one variable on another, averaged over graphs, class counts and families.

docs/guides/effects.md shows how to ask for one, and docs/method/effects.md describes the method. An analysis ends by
gathering draws from the whole posterior, out of what its race has already computed:

    gathering.py   the model of each draw, and the parameters of the probable models
    revising.py    the draws whose graph differs from that of the model whose parameters they have

The draws are plain arrays, which pickle. The rest is computed from them when it is asked for:

    question.py    the user's question, checked against the data set
    subgroups.py   the rows that a question is limited to
    draws.py       the draws, and the total effects in each
    responses.py   the response of a curved class to a change in one variable
    impulse.py     the response at later steps of a series
    back_door.py   the estimate by back-door adjustment, where a draw has no path
    doubts.py      the failed checks that bear on an effect
    effect.py      one effect, as users get it
    matrices.py    all the effects, for the tables
    contrasts.py   the effects with a categorical end, level against level
    export.py      the draws for ArviZ
"""
