"""Weighing an arrow against hidden causes. docs/method/hidden-causes.md describes the method.

modes.py      the best fit of each form to a pair of columns
whole.py      the rivals' evidence when the pair is the whole table, with classes of their own
partial.py    and when it is not: in the selected classes, given the other parents
discrete.py   and when an end is not continuous: from the arrow's lead on its reverse
rivalry.py    what any of those finds
"""
