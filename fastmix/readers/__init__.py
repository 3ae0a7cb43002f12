"""Reading files and tables in memory into a checked `Dataset`. docs/reference/input.md gives the rules.

A file becomes a DataFrame (files.py), and a DataFrame becomes a data set (frames.py), both as options.py directs.

From a file to a DataFrame:
    formats.py                         recognising the format
    text.py, decoding.py               delimited text as rows of cells
    workbook.py, sheets.py             a spreadsheet as rows of cells
    layout.py, recurring.py, body.py   finding the header and the data among such rows
    grid.py, cells.py                  turning those into typed columns
    packages.py, stata.py, xport.py    Stata, SPSS and SAS files, with their value_labels.py

From a DataFrame to a data set:
    names.py, variables.py, words.py   choosing the variables, and converting them to numbers
    discrete.py, recognising.py        inferring their types
    gaps.py                            missing values
    labels.py, weights.py              known classes and sample weights
    order.py, times.py                 the units and times of a panel or a series
    validation.py, matrices.py         what is refused; refusals.py words the error
    doubts.py, missing_codes.py        what gets a warning
    left_out.py, indicators.py         what gets a notice
"""

from fastmix.readers.files import read_dataset, read_frame
from fastmix.readers.formats import SUFFIXES
from fastmix.readers.frames import to_dataset
from fastmix.readers.options import ReadOptions

__all__ = ["SUFFIXES", "ReadOptions", "read_dataset", "read_frame", "to_dataset"]
