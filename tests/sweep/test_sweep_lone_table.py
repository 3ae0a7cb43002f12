"""One table, with more workers than tasks."""

import fake_analysis
import pytest
from sweep_tools import steps_run, table, write_data, write_job

from fastmix.sweep.running import work


@pytest.fixture
def requests(monkeypatch):
    """Each that a worker follows, with its outcome."""
    followed, follow = [], work._serve_request

    def noted(request, *rest):
        followed.append((request, outcome := follow(request, *rest)))
        return outcome

    monkeypatch.setattr(work, "_serve_request", noted)
    return followed


def test_it_is_concluded_on_all_the_cores(sweep, requests):
    write_data("a.csv")
    write_job('[data]\nfiles = "a.csv"\n[run]\nworkers = 4')
    assert sweep() == 0
    assert [request.cores for request, outcome in requests if outcome.finished] == [4]


def test_a_large_one_hands_in_all_its_steps_before_it_is_concluded(sweep, requests, monkeypatch):
    write_data("a.csv", n=25_000)
    write_job('[data]\nfiles = "a.csv"\n[run]\nworkers = 1')
    handed_in, conclude = [], fake_analysis.Analysis.conclude

    def noted(analysis, done):
        handed_in.append(sum(outcome.n_steps for _, outcome in requests))
        return conclude(analysis, done)

    monkeypatch.setattr(fake_analysis.Analysis, "conclude", noted)
    assert sweep() == 0
    assert handed_in == [len(steps_run())] and len(table("selections")) == 1
