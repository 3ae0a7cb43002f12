"""The evidence for a hidden cause of both ends of one edge. docs/method/hidden-causes.md describes the method.

The edge x -> y *alone* is compared with three *rival forms*: a hidden cause beside the edge, instead of it, and beside
its reverse.

    modes.py      the best fit of each form to a pair of columns
    whole.py      the rivals' evidence if the pair is the whole table; they then have classes of their own
    partial.py    their evidence in a larger graph: in the selected classes, and given the other parents
    discrete.py   their evidence if an end is not continuous, from the edge's lead over its reverse
    rivalry.py    the record that each of those three returns, and the odds that follow from it
"""
