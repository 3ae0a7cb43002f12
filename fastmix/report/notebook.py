"""A fitted model as a notebook shows it: the summary, with pictures of the graph and the classes."""

import base64
import io
from importlib.resources import files

from fastmix.report.blocks import as_html
from fastmix.report.findings import Findings
from fastmix.report.plots import charts_of, draw_figure
from fastmix.report.scatter_charts import choose_pair
from fastmix.report.words import sections

_DPI, _SCREEN_DPI = 130, 85


def notebook_html(findings: Findings) -> str:
    from matplotlib.figure import Figure  # and not pyplot's, which the notebook would show a second time

    kinds = ["regimes" if findings.has_time else "classes", "graph"]
    figure = draw_figure(charts_of(findings, kinds, choose_pair(findings)), Figure)
    figure.savefig(picture := io.BytesIO(), format="png", dpi=_DPI, facecolor="white")
    source, width = base64.b64encode(picture.getvalue()).decode(), round(figure.get_figwidth() * _SCREEN_DPI)
    image = f'<img src="data:image/png;base64,{source}" width="{width}" alt="The rows by class, and the graph">'
    style = files("fastmix.report").joinpath("templates", "summary.css").read_text(encoding="utf-8")
    answer, *rest = sections(findings)
    return f"<style>{style}</style>{as_html([answer])}{image}{as_html(rest)}"
