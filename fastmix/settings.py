"""The options of an analysis, checked once for the estimator, the command line and job files."""

from collections.abc import Mapping, Set
from dataclasses import asdict, dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from fastmix.common.samples import LONG
from fastmix.errors import InputError, check_choice, check_count, check_keys, check_positive
from fastmix.methods import METHODS, Method
from fastmix.model.mechanisms import LINEAR, Linear
from fastmix.model.mechanisms.base import CURVED_FAMILY, FAMILIES, LINEAR_FAMILY
from fastmix.model.noise import NOISE_KINDS
from fastmix.model.priors import Prior, resolve_prior
from fastmix.structure.interventions import targets_by_label

NOISES = ("auto", *NOISE_KINDS)
HIDDEN_CAUSES = ("check", "model", "ignore")
SHARED_MECHANISMS = ("auto", "none")
MAX_CLASSES = 40
MAX_LAGS = 100
MAX_DRAWS = 1_000_000_000

# Raised whenever a release changes what a step's numbers mean, so that a sweep never mixes old and new.
ALGORITHM_VERSION = 1
# Raised whenever a release draws other probabilities, verdicts or estimates from the same steps. A resumed sweep then
# concludes its finished tasks again.
RULES_VERSION = 7


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `MixtureLiNGAM` that define an analysis, checked. See docs/reference/python.md."""

    prior: Any = "unit-free"
    method: str = "auto"
    noise: str = "auto"
    n_classes: int | None = None
    max_classes: int | None = None
    graphs: Any = "all"
    graph_priors: Any = None
    prior_knowledge: Any = None
    shared_graph: bool = True
    precision: float | None = None
    exhaustive: bool = False
    n_draws: int = 10_000
    mechanism: str = "auto"
    hidden_causes: str = "check"
    shared_mechanisms: str = "auto"
    interventions: Any = None
    lags: int | str = "auto"

    def __post_init__(self) -> None:
        resolve_prior(self.prior)
        check_choice("method", self.method, METHODS)
        check_choice("noise", self.noise, NOISES)
        check_choice("mechanism", self.mechanism, ("auto", *FAMILIES))
        check_choice("hidden_causes setting", self.hidden_causes, HIDDEN_CAUSES)
        check_choice("shared_mechanisms setting", self.shared_mechanisms, SHARED_MECHANISMS)
        if targets_by_label(self.interventions) and self.published:
            raise InputError(f"{self.published} gives every class its own mechanisms, so it cannot use interventions")
        if self.mechanism == CURVED_FAMILY and self.published:
            raise InputError(f"{self.published} is linear, so the mechanism cannot be 'curved'")
        if self.hidden_causes == "model" and self.published:
            raise InputError(f"{self.published} assumes no hidden causes, so hidden_causes cannot be 'model'")
        if self.hidden_causes == "model" and not self.shared_graph:
            raise InputError("hidden_causes='model' needs one graph for all classes; use 'check' or shared_graph=True")
        for name in ("n_classes", "max_classes"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), 1, MAX_CLASSES)
        if self.n_classes and self.max_classes and self.n_classes > self.max_classes:
            raise InputError(f"n_classes ({self.n_classes}) is above max_classes ({self.max_classes})")
        if self.resolved_method.one_class and self.n_classes not in (None, 1):
            raise InputError(f"method {self.method!r} has one class, so n_classes cannot be {self.n_classes}")
        if isinstance(self.graphs, str):
            check_choice("graphs setting", self.graphs, ("all", "complete", "search"))
        for name in ("shared_graph", "exhaustive"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        if self.precision is not None:
            check_positive("precision", self.precision)
        check_count("n_draws", self.n_draws, 2, MAX_DRAWS)
        if isinstance(self.lags, str) and self.lags != "auto":
            raise InputError(f"lags must be 'auto' or a whole number, not {self.lags!r}")
        if not isinstance(self.lags, str):
            check_count("lags", self.lags, 0, MAX_LAGS)

    @classmethod
    def from_mapping(cls, options: Mapping[str, Any]) -> "Settings":
        check_keys("model setting", options, [field.name for field in fields(cls)])
        return cls(**options)

    @property
    def resolved_prior(self) -> Prior:
        return resolve_prior(self.prior)

    @property
    def resolved_method(self) -> Method:
        return METHODS[self.method]

    @property
    def published(self) -> str | None:
        """Name the prior or method that restricts the analysis to a published model, or None if neither does."""
        choices = (("prior", self.resolved_prior), ("method", self.resolved_method))
        return next((f"{kind} {chosen.name!r}" for kind, chosen in choices if not chosen.extensible), None)

    @property
    def resolved_hidden_causes(self) -> str:
        return "ignore" if self.published else self.hidden_causes

    @property
    def given_lags(self) -> int | None:
        """The longest lag that the user set, or None if the evidence is to choose it."""
        return None if isinstance(self.lags, str) else int(self.lags)

    @property
    def shares_mechanisms(self) -> bool:
        """Whether the evidence chooses which classes share a mechanism."""
        return self.shared_mechanisms == "auto" and not self.published

    @property
    def families(self) -> tuple[str, ...]:
        """The families of mechanisms whose models are compared."""
        if self.mechanism != "auto":
            return (self.mechanism,)
        return (LINEAR_FAMILY,) if self.published else FAMILIES

    @property
    def allows_curves(self) -> bool:
        return CURVED_FAMILY in self.families

    @property
    def resolved_mechanism(self) -> Linear:
        """The linear mechanism with the chosen noise. Under ``noise="auto"`` it is the symmetric one."""
        return LINEAR if self.noise == "auto" else Linear(NOISE_KINDS[self.noise])

    @property
    def chooses_noise(self) -> bool:
        """Whether the data decides between symmetric and skewed noise."""
        return (
            self.noise == "auto" and self.resolved_prior.chooses_noise and not self.resolved_method.averages_prior_draws
        )

    @property
    def scores_every_count(self) -> bool:
        """Whether every class count is scored, and every listed graph of the linear family."""
        return self.exhaustive or self.resolved_method.averages_prior_draws

    def is_long(self, n_rows: int) -> bool:
        """Whether a table of this length is searched on a sample of its rows, and scored around a mode."""
        sampled = self.published or self.resolved_method.always_tempers or self.precision or self.exhaustive
        return n_rows > LONG and not sampled

    def step_identity(self) -> dict[str, Any]:
        """Return, as plain data, the settings that a step's value depends on. Saved steps are keyed by it."""
        prior = self.resolved_prior
        return {
            "algorithm": ALGORITHM_VERSION,
            "prior": {"name": prior.name, **_plain(prior)},
            "method": self.method,
            "n_draws": int(self.n_draws) if self.resolved_method.averages_prior_draws else None,
            "prior_knowledge": _plain_knowledge(self.prior_knowledge),
        } | ({} if self.given_lags is None else {"lags": self.given_lags})

    def identity(self) -> dict[str, Any]:
        """Return, as plain data, the settings that the result depends on. Stored tasks are keyed by it."""
        planning = "noise n_classes max_classes graphs graph_priors shared_graph precision exhaustive"
        result = self.step_identity() | {name: _plain(getattr(self, name)) for name in planning.split()}
        # Plain linear fits have the identity that they have in stores of format 1, so their tasks keep their keys.
        if self.allows_curves:
            result["families"] = list(self.families)
        if self.resolved_hidden_causes != "ignore":
            result["hidden_causes"] = self.hidden_causes
        if not (self.shares_mechanisms or self.published):
            result["shared_mechanisms"] = self.shared_mechanisms
        if targets := targets_by_label(self.interventions):
            result["interventions"] = _plain(targets)
        return result


def _plain_knowledge(knowledge: Any) -> Any:
    """Convert prior knowledge to plain data. Newer fields are omitted when empty, so that old keys hold."""
    plain = _plain(knowledge)
    if not is_dataclass(knowledge):
        return plain
    return {kind: items for kind, items in plain.items() if items or kind in ("required", "forbidden", "tiers")}


def _plain(value: Any) -> Any:
    """Convert a value to the types that JSON has."""
    if is_dataclass(value) and not isinstance(value, type):
        return _plain(asdict(value))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "to_dict"):  # a DataFrame, whose labels count
        return _plain(value.to_dict("split"))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Set):
        return sorted(map(_plain, value), key=repr)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
