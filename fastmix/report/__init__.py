"""Results for people: words, plots, graph exports and an HTML page, all made from the result tables.

findings.py    one analysis's rows of the tables, and stored.py those of a sweep
words.py       the summary. Its sections are in slopes.py, classes.py, effects.py, confounding.py, series.py,
               reasons.py and alternatives.py, and blocks.py sets them as text or HTML
marks.py       a picture as plain marks, which forest.py and the *_chart(s).py modules make. layers.py lays out a graph
plots.py       those marks in matplotlib, with fonts.py. templates/charts.js draws them in a browser
page.py        the HTML page, with accuracy.py and frequencies.py; notebook.py is what a notebook shows
export.py      DOT, networkx, JSON and plain tables
"""

from fastmix.report.export import to_dot, to_json, to_networkx
from fastmix.report.findings import Findings
from fastmix.report.page import to_html
from fastmix.report.plots import plot
from fastmix.report.stored import load
from fastmix.report.words import summary

__all__ = ["Findings", "load", "plot", "summary", "to_dot", "to_html", "to_json", "to_networkx"]
