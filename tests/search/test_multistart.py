"""The course of the search, with a family whose evidence is looked up."""

import pytest

from fastmix.search.family import Family, Fit, Move, Start
from fastmix.search.multistart import Search
from fastmix.search.steps import Plan, step_key
from fastmix.settings import Settings
from fastmix.structure.candidates import Candidates

POOR, GOOD = ((0, 1),), ((1, 0),)


class LookedUp(Family):
    """It starts from two classes and a poor graph. The good one is proposed only for one class."""

    margin = 10.0

    def __init__(self, log_posteriors):
        super().__init__(Candidates(list("abcde"), 500, 0, Settings()), Settings())
        self.log_posteriors = log_posteriors

    def class_counts(self, fits):
        yield from ()
        fits.add([self.read((POOR,), "opening", {"log_evidence": 0.0})])
        return 2, range(1, 3)

    def first_graphs(self, fits, n_classes):
        yield from ()
        return [POOR]

    def propose(self, fits, source):
        yield from ()
        return [Move((GOOD,), Start.SAME, source)] if len(source.model) == 1 else []

    def step(self, fits, move):
        return step_key("fit", move.model)

    def read(self, model, step, value):
        return Fit(model, self.log_posteriors[model], 0.0, step, value)

    adopt = could_compete = next_searches = refine = scores = None  # of the race, which is not run


def searched(log_posteriors):
    search, done = Search(LookedUp(log_posteriors), 1, None), {}
    plan = Plan(search.run)
    while keys := plan.pending(done):
        done |= {key: {"log_evidence": 0.0} for key in keys}
    return search.fits


@pytest.mark.parametrize(("second_class", "best"), [(20, (GOOD, GOOD)), (-20, (GOOD,))])
def test_one_class_does_not_win_for_a_graph_that_two_were_never_given(second_class, best):
    fits = searched({(POOR,): 0, (POOR, POOR): 30, (GOOD,): 50, (GOOD, GOOD): 50 + second_class})
    assert (GOOD, GOOD) in fits.best
    assert fits.ranked()[0].model == best
