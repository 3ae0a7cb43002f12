"""Results for people: words, plots, graph exports and an HTML page, all made from the result tables."""

from fastmix.report.export import to_dot, to_json, to_networkx
from fastmix.report.findings import Findings
from fastmix.report.page import to_html
from fastmix.report.plots import plot
from fastmix.report.stored import load
from fastmix.report.words import summary

__all__ = ["Findings", "load", "plot", "summary", "to_dot", "to_html", "to_json", "to_networkx"]
