"""From a finished race to a `Result`: the selected model, its probabilities and its estimates.

The *best* model leads the race's posterior. The *selected* model stands for the reported probabilities, which also
allow for misfit; it is often the same one.

    result.py            the `Result` and its parts
    conclusion.py        the order of the work
    choosing.py          the reported probabilities, and the selected model
    leads.py             what each edge of the best model gains, and how far it leads its reverse
    readings.py          other causal readings of a hidden class
    selected.py          the selected model, with its rows assigned to classes
    fitted.py            the fitted parameters of that model and of its rivals
    estimates.py         the classes of an annealed model, in the user's units
    curved_estimates.py  the same for a model of the additive family
    changes.py           the mechanisms that differ in each class
    hidden/              what hidden causes change

Three modules restate a result in the terms of the user's table:

    categorical.py       without slopes along unordered levels
    copies.py            with one row for each weighted row
    folding.py           without the covariates of a series or a panel
"""
