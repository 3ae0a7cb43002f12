"""The tables in which results are stored and reported, for a sweep and for a single fit alike.

schemas.py         the columns of every table
analysis.py        the rows that one analysis adds to them
edge_rows.py       the verdict columns of ``edges``
contrast_rows.py   the rows of ``contrasts``
rows.py            joining the rows of many analyses into an Arrow table
"""

from fastmix.moved import former_names

__getattr__ = former_names(__name__)
