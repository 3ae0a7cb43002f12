"""What was released keeps working: programs, pickles and saved steps. tests/sweep has the stores."""

import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import fastmix
from fastmix.model.mechanisms import LINEAR, LINEAR_SKEWED
from fastmix.moved import MOVED
from fastmix.selection.steps import model_key, search_key

HERE = Path(__file__).parent


def test_the_program_runs(tmp_path):
    done = subprocess.run([sys.executable, HERE / "program_0_1.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
def test_a_pickled_estimator_says_what_it_said_and_fits_again(which):
    model, values, scores, samples = pickle.loads((HERE / "estimators.pkl").read_bytes())[which]
    np.testing.assert_allclose(model.score_samples(values), scores, rtol=1e-12)
    np.testing.assert_allclose(model.sample(5)[0], samples, rtol=1e-12)
    assert "{} causes {}".format(*model.columns_) in model.summary()
    assert model.to_frames()["selections"].graph.tolist() == [model.graph_]
    np.testing.assert_allclose(clone(model).fit(model.dataset_).weights_, model.weights_, atol=0.05)


def test_modules_are_attributes_after_a_plain_import():
    code = "import fastmix; print(fastmix.report.load.__name__, fastmix.mixture.Mixture.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["load", "LinearMixture"]
    assert not any(hasattr(fastmix, name) for name in ("nothing", "__main__", "no.thing"))


@pytest.mark.parametrize("old", MOVED)
def test_every_moved_module_imports_and_hides_no_real_one(old):
    assert import_module(f"fastmix.{old}").__name__ == f"fastmix.{old}"
    path = Path(fastmix.__file__).parent.joinpath(*old.split("."))
    assert not path.with_suffix(".py").exists() and not (path / "__init__.py").exists()


def test_steps_keep_the_keys_that_sweeps_saved_them_under():
    assert model_key("refine", (((0, 1),),) * 2, LINEAR, 0.5, 5e5) == '["refine",2,[[[0,1]]],false,0.5,500000.0]'
    assert search_key(3, LINEAR_SKEWED, shared=True) == '["search",3,true,true]'
