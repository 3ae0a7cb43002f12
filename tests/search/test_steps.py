"""Plans, and the size and independence of the steps that they ask for."""

import json
import pickle

import numpy as np
import pytest

from fastmix import simulate
from fastmix.analysis import Analysis, analyse
from fastmix.search.steps import Plan, need, step_from, step_kind, together
from fastmix.settings import Settings


def count_up(name, n, log):
    for number in range(n):
        log += yield from need([f"{name}{number}"])


def test_plans_side_by_side_join_their_waves_and_a_plan_can_be_replayed():
    log, done, waves = [], {}, []
    plan = Plan(lambda: together([count_up("a", 2, log), count_up("b", 1, log)]))
    with pytest.raises(LookupError, match="2 step"):
        plan.result(done)
    while keys := plan.pending(done):
        waves.append(keys)
        done |= {key: key.upper() for key in keys}
    assert (waves, log) == ([["a0", "b0"], ["a1"]], ["A0", "B0", "A1"])
    assert plan.pending({"a0": "A0"}) == ["b0"]


def test_a_key_travels_with_its_sources_and_changes_with_them():
    step = pickle.loads(pickle.dumps(step_from([("first", {"theta": [1.0]})], "fit", 3)))
    assert (step_kind(step), step.sources[0].value) == ("fit", {"theta": [1.0]})
    assert step != step_from([("second", {"theta": [1.0]})], "fit", 3)


@pytest.mark.parametrize("n_variables", [2, 5])
def test_each_step_needs_only_its_key_and_saved_values_give_the_same_result(n_variables):
    """Every wave is run backwards, by an analysis that has seen none of the others."""
    data = simulate(300, 2, n_variables=n_variables, mechanism="curved", min_effect=2, max_effect=4, spread=10)
    settings, done, widths = Settings(max_classes=2, hidden_causes="ignore"), {}, []
    planner = Analysis(data, settings, 0)
    while keys := planner.pending(done):
        worker = Analysis(data, settings, 0)
        done |= json.loads(json.dumps({key: worker.run(key) for key in pickle.loads(pickle.dumps(keys))[::-1]}))
        widths.append(len(keys))
    resumed, whole = Analysis(data, settings, 0).conclude(done), analyse(data, settings, 0, n_jobs=1)
    np.testing.assert_array_equal(*([row.log_evidence for row in each.evidence] for each in (resumed, whole)))
    assert resumed.mechanism == "curved"
    assert sum(step_kind(key) == "fit" for key in done) > 10 and max(widths) >= 4
