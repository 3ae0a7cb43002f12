"""The prior on the number of classes K:  p(K) is in proportion to exp(-c log2 K), a power law.

It is the only penalty on classes, and is the same for every graph and both families. On real data no model is true.
Under a flat prior, classes are then added to mend the shape of one that is nearly right, each gaining a little on every
row; and with enough of them any graph fits any data. So each doubling of K must gain c nats.
"""

from math import log2

MISFIT = 0.04  # nats a row: what a flaw too small to see in a plot can be worth
_OCCAM_FACTOR = 8.0  # nats: about what the evidence itself charges for the parameters of a class


def class_penalty(n_classes: int, n_rows: int) -> float:
    """Return c log2 K in nats, where c is what misfit could gain beyond the evidence's own Occam factor.

    It is 0 up to 200 rows. From about 1,000 rows it grows only as their square root, as chance differences between two
    models do. So a long table can still show classes that overlap.
    """
    return min(max(0.0, MISFIT * n_rows - _OCCAM_FACTOR), n_rows**0.5) * log2(n_classes)


def centring_penalty(n_classes: int, n_rows: int, n_units: int) -> float:
    """Return the further penalty on classes, in nats, where each unit has been centred.

    A unit's T rows then add up to 0, and classes that mimic that gain up to about 1 / (T - 1) nats on each unit.
    """
    return n_units**2 / max(1, n_rows - n_units, n_units) * log2(n_classes)
