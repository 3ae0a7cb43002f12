"""One table, with more workers than tasks."""

import fake_analysis
import pytest
from sweep_tools import steps_run, table, write_data, write_job

from fastmix.sweep.running import work


@pytest.fixture
def orders(monkeypatch):
    """Each that a worker follows, with its outcome."""
    followed, follow = [], work._follow

    def noted(order, *rest):
        followed.append((order, outcome := follow(order, *rest)))
        return outcome

    monkeypatch.setattr(work, "_follow", noted)
    return followed


def test_it_is_concluded_on_all_the_cores(sweep, orders):
    write_data("a.csv")
    write_job('[data]\nfiles = "a.csv"\n[run]\nworkers = 4')
    assert sweep() == 0
    assert [order.cores for order, outcome in orders if outcome.finished] == [4]


def test_a_large_one_hands_in_all_its_steps_before_it_is_concluded(sweep, orders, monkeypatch):
    write_data("a.csv", n=25_000)
    write_job('[data]\nfiles = "a.csv"\n[run]\nworkers = 1')
    handed_in, conclude = [], fake_analysis.Analysis.conclude

    def noted(analysis, done):
        handed_in.append(sum(outcome.n_steps for _, outcome in orders))
        return conclude(analysis, done)

    monkeypatch.setattr(fake_analysis.Analysis, "conclude", noted)
    assert sweep() == 0
    assert handed_in == [len(steps_run())] and len(table("selections")) == 1
