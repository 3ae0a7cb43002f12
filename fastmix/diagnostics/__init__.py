"""The checks of the selected model, and the verdict. docs/method/verdict.md describes them.

They ask whether the model fits, and whether the data could have told each direction at all.

    battery.py      runs the checks of fit, and picks the worst that each found
    verdict.py      the checks' thresholds, and the words for each reason
    judging.py      the verdict on the graph and on each edge
    basis.py        what each edge's direction rests on
    rows.py         the rows of each class, as the checks see them

Each check has a module:

    gaussianity.py  is the noise too Gaussian to show a direction?
    dependence.py   does a residual depend on its cause?
    curves.py       are several classes pieces of one curve?
    levels.py       do the classes copy the levels of a column?
    order.py        do the rows depend on their order?
    resampling.py   would the graph lead on another sample?
    margin.py       is a direction's lead within the misfit?
"""
