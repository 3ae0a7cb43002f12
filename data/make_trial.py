"""Write trial.csv, the made-up table of the README and the tutorials: python data/make_trial.py"""

from pathlib import Path

import numpy as np
import pandas as pd


def trial() -> pd.DataFrame:
    """dose -> pain -> sleep. Severe cases, which the table does not mark, get a higher dose and are in more pain."""
    rng, n = np.random.default_rng(0), 600
    severe = rng.random(n) < 0.4
    dose = np.where(severe, 45, 20) + rng.uniform(-12, 12, n)
    pain = np.where(severe, 110 - 0.9 * dose, 45 - 0.5 * dose) + rng.uniform(-6, 6, n)
    sleep = 9.5 - 0.06 * pain + rng.laplace(0, 0.2, n)
    frame = pd.DataFrame({"clinic": np.repeat([*"ABCDEF"], n // 6), "dose": dose, "pain": pain, "sleep": sleep})
    return frame.round(2)


if __name__ == "__main__":
    trial().to_csv(Path(__file__).with_name("trial.csv"), index=False, lineterminator="\n")
