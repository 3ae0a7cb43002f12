"""A data set, or some of its rows, with the features that additive mechanisms need."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from fastmix.inference.prepared import PreparedData
from fastmix.inference.smooth.modes import Mode
from fastmix.model.features import Features
from fastmix.model.layout import AdditiveLayout, Parents, mechanism_options
from fastmix.model.mechanisms.base import (
    ALL_SHAPES,
    COARSE,
    CURVED_FAMILY,
    LINEAR_FAMILY,
    AdditiveMechanism,
    Node,
    Shapes,
)
from fastmix.model.sharing import Sharing, SharingPrior, shares_any
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import parents

Mechanisms = tuple[AdditiveMechanism, ...]  # one for each variable


@dataclass(frozen=True, eq=False)
class AdditiveData:
    """Prepared rows, with the settings that decide which mechanisms and features a model of them has."""

    data: PreparedData
    symmetric: bool  # whether the noise is held symmetric
    families: tuple[str, ...] = (CURVED_FAMILY,)  # those that the settings allow
    prior: SharingPrior = field(default_factory=SharingPrior)
    only_curves: bool = False  # whether straight lines are left to the annealer, in a model that shares nothing
    shapes: Shapes = ALL_SHAPES
    _taken: Features | None = None  # the features, if the rows are part of a larger table
    # A cache of the rough local fits to all the rows, which are the same whatever the classes and the shapes.
    pooled_modes: dict[Hashable, Mode] = field(default_factory=dict)

    @cached_property
    def features(self) -> Features:
        """The standardized rows, with the spline terms and other features that mechanisms can weigh."""
        if self._taken:
            return self._taken
        data, families = self.data, (CURVED_FAMILY,) if self.only_curves else self.families
        spread = (data.values - data.mean) / data.sd
        recorded = spread if data.recorded is data.values else (data.recorded - data.mean) / data.sd
        return Features(
            recorded, spread, data.kinds, families, (data.mean, data.sd), data.atoms, data.mixing, data.n_variables
        )

    @cached_property
    def _lane_features(self) -> Features:
        """The features with a row for each completion of an incomplete row; `features` has only the first."""
        data = self.data
        if not data.mixing.completions:
            return self.features
        recorded, spread = ((data.mixing.in_lanes(each) - data.mean) / data.sd for each in (data.recorded, data.values))
        return self.features.of_other_rows(recorded, spread)

    def for_sharing(self, sharing: Sharing) -> "AdditiveData":
        """Return this data with the mechanisms that a model with this sharing may have.

        The annealer fits no model that shares, so such a model may have straight lines here even under ``only_curves``.
        """
        return self._with_lines if self.only_curves and shares_any(sharing) else self

    @cached_property
    def _with_lines(self) -> "AdditiveData":
        return replace(self, only_curves=False, _taken=self.features.for_families(self.families))

    def take(self, rows: np.ndarray) -> "AdditiveData":
        """Return these rows alone. Parameters mean the same on them as on the whole table."""
        return replace(self, data=self.data.take(rows), _taken=self.features.take(rows), pooled_modes={})

    def coarse(self) -> "AdditiveData":
        """Return a version that is quick to fit: splines have few terms, and gaps are imputed once."""
        return replace(self.filled(), shapes=COARSE)

    def filled(self) -> "AdditiveData":
        """Return a version in which one imputation of the gaps is taken as observed."""
        data = replace(self.data, mixing=self.data.mixing.filled) if self.data.mixing.completions else self.data
        return replace(self, data=data, _taken=self.features)

    def layout(self, model: Model, mechanisms: Mechanisms, sharing: Sharing = ()) -> AdditiveLayout:
        """Return the model's parameter layout. Its evidence includes the prior of the ``sharing``."""
        classes = [{i: tuple(parents(graph, i)) for i in range(len(mechanisms))} for graph in model]
        layout = AdditiveLayout(
            self._features_for(classes, mechanisms),
            classes,
            mechanisms,
            self.data.mixing,
            sharing=sharing,
            symmetric=self.symmetric,
            shapes=self.shapes,
        )
        for i, groups in enumerate(layout.sharing):
            layout.log_constant += self.prior.log_prior(i, groups, bool(classes[0][i]))
        return layout

    def _features_for(self, classes: Sequence[Parents], mechanisms: Mechanisms) -> Features:
        """Return the features for a model. In a huge table they have only the spline terms that the model uses."""
        if not (features := self._lane_features).is_huge:
            return features
        nodes = (Node(features, i, causes, self.shapes) for own in classes for i, causes in own.items())
        sums = (own for node in nodes for own in mechanisms[node.variable].given(node).sums(node))
        used = {feature for own in sums for part in own for feature in part.features}
        shaped = (i for i, own in enumerate(features.columns) if used & {*own.as_root[2:], *own.shape_features})
        return self._with_shapes_of(frozenset(shaped))

    @cached_property
    def _with_shapes_of(self) -> Callable[[frozenset[int]], Features]:
        return lru_cache(1)(self._lane_features.with_shapes_of)

    def mechanisms(self, model: Model, names: Sequence[str] | None = None) -> Mechanisms:
        """Return each variable's mechanism: the one in ``names`` if the model allows it, and otherwise the simplest."""
        result = []
        for i in range(len(self.features.columns)):
            options = mechanism_options(self.features, i, [bool(parents(graph, i)) for graph in model])
            result.append(next((own for own in options if names and own.name == names[i]), options[0]))
        return tuple(result)


@dataclass(frozen=True, eq=False)
class Optimum:
    """A model at its mode."""

    model: Model
    mechanisms: Mechanisms
    data: AdditiveData
    layout: AdditiveLayout
    mode: Mode

    @property
    def sharing(self) -> Sharing:
        return self.layout.sharing

    @cached_property
    def resp(self) -> np.ndarray:
        """The (N, K) responsibilities, given all the values in the data's features, which may be imputed ones."""
        if self.data.data.mixing.completions:
            return self.on(self.data.filled()).resp
        return self.layout.rows(self.mode.theta)[1]

    @property
    def log_evidence(self) -> float:
        """The Laplace log evidence, in the user's units."""
        return self.mode.log_evidence + self.data.data.log_jacobian

    @property
    def is_straight(self) -> bool:
        """Whether the model has no curve, and so is reported as linear."""
        curved = any(self.mechanisms[effect].curved for graph in self.model for _, effect in graph)
        return not curved and LINEAR_FAMILY in self.data.features.families

    def on(self, data: AdditiveData) -> "Optimum":
        """Return the same model and parameters on other rows."""
        data = data.for_sharing(self.sharing)
        return replace(self, data=data, layout=data.layout(self.model, self.mechanisms, self.sharing))
