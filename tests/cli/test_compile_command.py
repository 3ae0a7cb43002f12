"""``fastmix compile``, without the minutes that the real kernels take."""

import warnings

from fastmix import analysis, precompile
from fastmix.cli import main
from fastmix.kernels.compile import NoCacheWarning
from fastmix.methods import METHODS


def test_it_asks_for_every_prior_method_and_kind_of_table(monkeypatch, capsys):
    fits = []
    for module in (analysis, precompile):
        monkeypatch.setattr(module, "analyse", lambda dataset, settings, seed, n_jobs: fits.append((dataset, settings)))
    assert main(["compile"]) == 0
    assert "The kernels are cached in" in capsys.readouterr().out
    asked = {(settings.prior, settings.method) for _, settings in fits}
    assert asked == {(prior, method) for prior in ("unit-free", "paper") for method in METHODS}
    tables = {(settings.is_long(len(data.values)), "count" in data.kinds.values()) for data, settings in fits}
    assert len(tables) == 4 and any(settings.graphs == "search" for _, settings in fits)


def test_it_stops_at_once_if_the_code_cannot_be_kept(monkeypatch, capsys):
    monkeypatch.setattr(precompile, "warm_up", lambda _: warnings.warn("no folder", NoCacheWarning, stacklevel=1))
    assert main(["compile"]) == 2
    assert capsys.readouterr() == ("compiling the default model\n", "fastmix: error: no folder\n")
