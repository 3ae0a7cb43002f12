import os
import subprocess
import sys

import numpy as np
import poisson_model
import pytest
from scipy import special, stats


def test_the_sampler_finds_the_evidence_of_a_model_that_it_has_never_seen(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}  # the package's cache must not name a test's types
    printed = subprocess.check_output([sys.executable, poisson_model.__file__], env=environment, text=True)
    found, se = map(float, printed.split())
    log_rates, counts = np.linspace(0, 3, 3001), poisson_model.COUNTS
    log_joint = stats.norm.logpdf(log_rates) + counts.sum() * log_rates - len(counts) * np.exp(log_rates)
    assert se < 0.05
    assert found == pytest.approx(special.logsumexp(log_joint) + np.log(0.001), abs=4 * se)
