"""From a finished race to a `Result`: the estimates of the selected model, and what hidden causes change.

conclusion.py   the order of the work
choosing.py     the reported probabilities and the model that stands for them, with leads.py
readings.py     other readings of its classes; changes.py has what differs in each
selected.py     that model with its rows; fitted.py has it and its rivals as fitted
folding.py      the result of a series or a panel, in terms of its own variables
"""
