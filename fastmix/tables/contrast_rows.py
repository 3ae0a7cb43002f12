"""The rows of the ``contrasts`` table, which has the effects from and on discrete variables, level by level."""

from typing import Any

from fastmix.dataset import Dataset
from fastmix.effects.back_door import BackDoor
from fastmix.effects.contrasts import contrasts
from fastmix.effects.draws import PosteriorDraws
from fastmix.effects.matrices import EffectMatrices
from fastmix.tables.edge_rows import ABSENT
from fastmix.tables.rows import as_columns
from fastmix.tables.schemas import with_limits

_COLUMNS = "class_id", "cause", "effect", "from_level", "to_level", "effect_level", "path_probability"


def contrast_columns(
    dataset: Dataset, draws: PosteriorDraws | None, averaged: EffectMatrices | None, back_door: BackDoor
) -> dict[str, list[Any]]:
    """Return a population row and a row per class for each contrast of a pair that a path may join."""
    rows, names = [], {i: levels.names for i, levels in dataset.discrete.items()}
    if draws and averaged:
        for each in contrasts(draws, dataset.discrete, averaged.path_probabilities >= ABSENT, back_door):
            j, i = each.cause, each.effect
            compared = [names[j][level] for level in each.compared] if each.compared else [None, None]
            watched = None if each.watched is None else names[i][each.watched]
            about = dataset.columns[j], dataset.columns[i], *compared, watched, averaged.path_probabilities[i, j]
            rows += [(c, *about, *estimate) for c, estimate in [(None, each.overall), *enumerate(each.by_class.T)]]
    return as_columns((*_COLUMNS, *with_limits("averaged_effect")), rows)
