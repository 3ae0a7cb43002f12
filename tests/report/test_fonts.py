"""Names in scripts that matplotlib's own font lacks."""

import io
import warnings

import pandas as pd
from matplotlib.figure import Figure

from fastmix.cli import main
from fastmix.report.fonts import make_legible

IN_ANOTHER_FONT = "\u210a"  # of those that come with matplotlib
IN_NO_FONT = "\U00040000"  # unassigned


def test_another_font_fills_in():
    figure = Figure()
    plain, rare = figure.text(0, 0, "größe"), figure.text(0, 0.5, f"mass {IN_ANOTHER_FONT}")
    with warnings.catch_warnings(action="error"):
        make_legible([plain, rare])
        figure.savefig(io.BytesIO())
    assert (len(plain.get_fontfamily()), len(rare.get_fontfamily())) == (1, 2)
    assert rare.get_text() == f"mass {IN_ANOTHER_FONT}"


def test_without_a_font_there_is_one_plain_note(tmp_path, capsys, recwarn, clear_pair):
    pd.DataFrame(clear_pair.values[:40], columns=["温度", IN_NO_FONT]).to_csv(tmp_path / "t.csv", index=False)
    flags = ["--classes", "1", "--mechanism", "linear", "--plot", str(tmp_path / "p.svg")]
    assert main(["fit", str(tmp_path / "t.csv"), *flags]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("fastmix: note: no installed font has") and not recwarn.list
    assert "\\U00040000" in (tmp_path / "p.svg").read_text(encoding="utf-8")
