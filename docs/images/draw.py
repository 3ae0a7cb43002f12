"""Draw the picture of the README again: python docs/images/draw.py"""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from fastmix import MixtureLiNGAM

HERE = Path(__file__).parent

trial = pd.read_csv(HERE.parents[1] / "data" / "trial.csv")[["dose", "pain"]]
model = MixtureLiNGAM().fit(trial)
figure = Figure(figsize=(10, 3.6), layout="constrained")
for kind, ax in zip(("classes", "effect"), figure.subplots(1, 2), strict=True):
    model.plot(kind, ax=ax)
figure.savefig(HERE / "trial.png", dpi=100)
