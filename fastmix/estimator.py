"""`MixtureLiNGAM`: the analysis of one table, as a scikit-learn estimator."""

import warnings
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from fastmix import report
from fastmix.analysis import analyse, as_modelled
from fastmix.dataset import Dataset
from fastmix.effects.back_door import BackDoor
from fastmix.effects.draws import PosteriorDraws
from fastmix.effects.effect import Effect, answer_with_doubts, check_has_posterior
from fastmix.effects.export import to_xarray
from fastmix.effects.question import ask
from fastmix.errors import FastmixWarning, InputError, check_count
from fastmix.model.marginals import log_density_with_gaps, memberships_with_gaps
from fastmix.model.mechanisms.fitted import CurvedMixture
from fastmix.model.ordered_mixture import OrderedMixture
from fastmix.progress import fit_progress
from fastmix.readers import ReadOptions, to_dataset
from fastmix.readers.frames import as_frame, as_table
from fastmix.readers.left_out import explaining_left_out
from fastmix.readers.names import column_names
from fastmix.readers.order import new_order
from fastmix.readers.variables import named_values
from fastmix.readers.weights import checked_weights, column_weights
from fastmix.report.findings import only_findings
from fastmix.report.notebook import notebook_html
from fastmix.results.categorical import without_categorical_slopes
from fastmix.results.folding import lagged_slopes, unfolded
from fastmix.results.result import Interval
from fastmix.settings import Settings
from fastmix.tables.analysis import changes_frame, edges_frame, result_tables

if TYPE_CHECKING:
    import networkx as nx
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MixtureLiNGAM(DensityMixin, BaseEstimator):
    """Bayesian causal discovery in data that may mix several latent classes.

    The estimator compares causal graphs and numbers of classes by their marginal likelihood, and reports a posterior
    probability and a verdict for each edge. The defaults suit most tables. docs/reference/python.md gives the
    conventions. Below there are d variables, K classes and N input rows, and entry [i, j] of a matrix refers to the
    edge from j to i.

    Parameters
    ----------
    prior_knowledge : PriorKnowledge, dict or matrix, optional
        What you know about the causal order, as a `PriorKnowledge`, a dictionary of its fields, or lingam's matrix.
        See docs/guides/prior-knowledge.md.
    n_classes : int, optional
        The number of classes, if you know it. It may be at most 40.
    max_classes : int, optional
        The largest number of classes to try. The default is 2 ln N, rounded down.
    mechanism : {"auto", "linear", "curved"}, default "auto"
        Whether a variable is a linear function of its causes, or may be a smooth curve with a changing variance.
        "auto" compares the two.
    hidden_causes : {"check", "model", "ignore"}, default "check"
        "check" withholds the verdict "decided" from an edge that an unmeasured confounder explains better. "model" also
        allows for confounders in the probabilities and slopes. See docs/guides/hidden-causes.md.
    variable_types : dict, optional
        Maps a column to "continuous", "binary", "ordinal", "categorical", "count", "zero-inflated", "censored", or a
        list of its levels in order. By default the types of numeric columns are detected, and text is left out. See
        docs/guides/discrete.md and docs/guides/columns.md.
    missing : {"drop", "refuse", "use"}, default "drop"
        What to do with incomplete rows. "use" keeps them, and assumes that values are missing at random.
    interventions : dict, optional
        Maps a label to the columns that an experiment acted on in its rows. See docs/guides/groups.md.
    shared_mechanisms : {"auto", "none"}, default "auto"
        "auto" infers, for each variable, which classes share its parameters. With "none" every class has its own.
    shared_graph : bool, default True
        Whether all classes have the same graph.
    lags : "auto" or int, default "auto"
        With ``time``, the longest lag to consider. See docs/tutorials/time-series.md.
    graphs : {"all", "complete", "search"} or list of graphs, default "all"
        The candidate graphs. "all" lists every DAG up to 4 variables, and searches above that. "search" searches at any
        size. "complete" takes one fully connected DAG for each causal order, and allows up to 6 variables.
    graph_priors : list or dict, optional
        A prior weight for each graph in the list ``graphs``, or a dictionary from a graph's text to its weight, in
        which case other graphs have the weight 1.
    noise : {"auto", "symmetric", "skewed"}, default "auto"
        Whether the error distributions may be skewed. "auto" lets the data choose, except that it is symmetric under
        ``prior="paper"`` and ``method="prior-mc"``.
    prior : {"unit-free", "paper"}, UnitFreePrior or PaperPrior, default "unit-free"
        The prior on the parameters. "paper" suits only columns whose error variances are all near 1.
    method : {"auto", "smc", "prior-mc", "bayes-lingam", "ica-lingam", "ica-mixture"}, default "auto"
        How models are scored. The others are for cross-checks and comparisons; see docs/reference/python.md.
    precision : float, optional
        The Monte Carlo standard error to reach in the log marginal likelihoods. A smaller one takes longer.
    exhaustive : bool, default False
        Whether to estimate every model precisely. By default, models that are far behind are skipped or left rough.
    n_draws : int, default 10000
        The number of draws from the prior under ``method="prior-mc"``.
    random_state : int, NumPy generator or None, default 0
        The seed. None takes a new one for every fit.
    n_jobs : int, optional
        The number of cores to use, which does not affect the results. The default follows joblib's
        ``parallel_config``, and is otherwise all the cores that the process is allowed.
    verbose : bool, default False
        Whether to show progress on standard error, once a fit has taken a second or two.

    Attributes
    ----------
    verdict_ : str
        "decided" if one graph has a probability of 0.95 or more and no check objects, and otherwise "undecided".
    reasons_ : list
        Why the result is undecided. Each reason has a ``code`` and a ``message``; see docs/guides/undecided.md.
    edges_ : DataFrame
        The selected edges and any others with a probability of 0.05 or more, each with its own verdict and reasons.
        The columns are those of the ``edges`` table in docs/reference/tables.md, without the averaged effects.
    graph_, probability_ : str, float
        The selected graph, and its probability summed over the numbers of classes. It is the most probable graph or,
        after a search, the consensus of the probable ones.
    graph_probabilities_ : dict
        The probability of each graph, the selected one first. After a search it has the 100 most probable.
    edge_probabilities_ : array (d, d)
        The probability of each edge.
    causal_order_ : list
        Positions in ``columns_``, with causes before their effects in the selected graph.
    approximate_ : bool
        Whether the probabilities rest on a search, or on a comparison that had more close graphs than it followed.
    mechanism_, curved_probability_ : str, float
        Whether the selected model is "linear" or "curved", and the probability of the models that have a curve. That
        is NaN unless linear and curved models were compared.
    n_classes_, class_count_probabilities_ : int, dict
        The most probable number of classes for the selected graph, and the probability of each number.
    labels_, memberships_ : arrays (N,), (N, K)
        Each row's most probable class, and its probability for every class. A dropped row has -1 and NaN.
    label_names_ : list
        The names of the known classes, which come first.
    weights_, weight_intervals_ : arrays (K,), (K, 2)
        The classes' shares of the population, and their 95% intervals.
    means_ : array (K, d)
        The mean of each variable in each class.
    changes_ : DataFrame
        For each ``variable`` and ``class_id``, the ``probability`` that its mechanism differs from the common one.
    class_graphs_ : list
        Each class's edges, as pairs of positions with the cause first.
    log_bayes_factor_shared_ : float
        The log Bayes factor for one shared graph against a graph for each class. It is NaN unless both were fitted.
    adjacency_matrices_, adjacency_intervals_ : arrays (K, d, d), (K, d, d, 2)
        The direct effects in each class, and their 95% intervals. These and the following effects assume the selected
        graph, and are NaN where a categorical variable is involved. `effect` has neither limitation.
    total_effects_, total_effect_intervals_ : arrays (K, d, d), (K, d, d, 2)
        The effects along all paths in each class, and their 95% intervals.
    population_effects_, population_effect_intervals_ : arrays (d, d), (d, d, 2)
        The total effects averaged over the classes by their weights, and their 95% intervals.
    lagged_adjacency_matrices_ : array (K, lags, d, d)
        In a time series, entry [c, l, i, j] is the direct effect of j on i in class c, l + 1 steps later.
    transition_matrix_ : array (K, K)
        Entry [a, b] is the probability that a row of class a is followed by one of class b.
    evidence_ : DataFrame
        The log marginal likelihood and the probability of each graph and number of classes, the most probable first.
        The columns are those of the ``evidence`` table in docs/reference/tables.md.
    top_graph_, top_n_classes_ : str, int
        The single model with the largest marginal likelihood.
    columns_ : list
        The names of the d variables that were analysed.
    variable_types_, levels_ : dict
        Each variable's type, and each discrete variable's levels in order.
    feature_names_in_, n_features_in_ : array, int
        The names and the number of all the input's columns, as in scikit-learn.
    n_dropped_ : int
        The number of rows that were left out.
    notices_, warnings_ : list
        What was left out or inferred in reading the table, and any doubts about the result.
    checks_ : dict
        The statistics of the diagnostic checks; see docs/method/verdict.md.
    result_, dataset_
        The underlying result, and the rows that it rests on. ``result_.classes.mixture`` is the fitted distribution.

    Examples
    --------
    >>> from fastmix import MixtureLiNGAM, simulate
    >>> data = simulate(300, n_classes=2, noise="uniform", spread=10, shuffle=False, random_state=3)
    >>> model = MixtureLiNGAM(max_classes=3).fit(data)
    >>> model.verdict_, model.graph_, model.n_classes_
    ('decided', 'x0->x1', 2)
    >>> effect = model.effect("x0", "x1")
    >>> bool(effect.low < data.truth.coefficients[:, 1, 0].mean() < effect.high)
    True
    >>> print(model.summary())  # doctest: +ELLIPSIS
    Decided: x0 causes x1 ...
    """

    def __init__(
        self,
        *,
        prior: Any = Settings.prior,
        method: str = Settings.method,
        noise: str = Settings.noise,
        n_classes: int | None = Settings.n_classes,
        max_classes: int | None = Settings.max_classes,
        graphs: Any = Settings.graphs,
        graph_priors: Any = Settings.graph_priors,
        prior_knowledge: Any = Settings.prior_knowledge,
        shared_graph: bool = Settings.shared_graph,
        precision: float | None = Settings.precision,
        exhaustive: bool = Settings.exhaustive,
        n_draws: int = Settings.n_draws,
        mechanism: str = Settings.mechanism,
        hidden_causes: str = Settings.hidden_causes,
        shared_mechanisms: str = Settings.shared_mechanisms,
        interventions: Any = Settings.interventions,
        lags: int | str = Settings.lags,
        variable_types: Any = None,
        missing: str = ReadOptions.missing,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.prior = prior
        self.method = method
        self.noise = noise
        self.n_classes = n_classes
        self.max_classes = max_classes
        self.graphs = graphs
        self.graph_priors = graph_priors
        self.prior_knowledge = prior_knowledge
        self.shared_graph = shared_graph
        self.precision = precision
        self.exhaustive = exhaustive
        self.n_draws = n_draws
        self.mechanism = mechanism
        self.hidden_causes = hidden_causes
        self.shared_mechanisms = shared_mechanisms
        self.interventions = interventions
        self.lags = lags
        self.variable_types = variable_types
        self.missing = missing
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An old pickle holds a linear fit, in which each edge has the verdict of the whole."""
        fitted = {"mechanism_": "linear", "curved_probability_": np.nan} if "result_" in state else {}
        super().__setstate__(MixtureLiNGAM().get_params() | fitted | state)
        if fitted and "levels_" not in state:
            self._describe_variables()
        elif fitted and state["result_"].rules_version is None:  # it may have slopes along a categorical variable
            self.result_ = without_categorical_slopes(state["result_"], state["dataset_"])
            self._describe_variables()
            self._describe_effects()
        if fitted and "changes_" not in state:
            self.changes_ = changes_frame(self.dataset_, self.result_)
        if fitted and "transition_matrix_" not in state:
            self._describe_variables()
            self._describe_time()

    def _describe_time(self) -> None:
        self.lagged_adjacency_matrices_ = lagged_slopes(self.result_)
        self.transition_matrix_ = self.result_.classes.transitions

    def _describe_effects(self) -> None:
        classes = self.result_.classes
        self.adjacency_matrices_, self.adjacency_intervals_ = _split(classes.coefficients)
        self.total_effects_, self.total_effect_intervals_ = _split(classes.total_effects)
        self.population_effects_, self.population_effect_intervals_ = _split(classes.population_effects)

    def _describe_variables(self) -> None:
        self.edges_, self.variable_types_ = edges_frame(self.dataset_, self.result_), self.dataset_.variable_types
        discrete = self.dataset_.discrete.items()
        self.levels_ = {self.columns_[i]: list(levels.words or levels.values) for i, levels in discrete}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        labels: Any = None,
        sample_weight: Any = None,
        units: Any = None,
        time: Any = None,
    ) -> Self:
        """Analyse a table, and return the fitted estimator.

        Columns that are left out, rows that are dropped and doubts about the result each give a `FastmixWarning`.
        Each of the last four arguments has one value for each row, or is the name of a column.

        Parameters
        ----------
        X : DataFrame, array or Arrow table
            The data, with one row for each observation. See docs/reference/input.md.
        y : None
            This is ignored, with a warning. Give known classes as ``labels``.
        labels : array or str, optional
            The known classes. None, NaN and -1 mean that a row's class is unknown.
        sample_weight : array or str, optional
            Frequency weights: a row of weight 3 counts as three rows. Rescale survey weights first.
        units : array or str, optional
            The person, firm or site that each row belongs to.
        time : array or str, optional
            Dates or numbers, which make the rows a time series with lags and regimes.
        """
        settings = self._settings()
        if not isinstance(self.verbose, int | np.bool_):
            raise InputError(f"verbose must be true or false, not {self.verbose!r}")
        if y is not None:
            message = "the second argument of fit, y, is ignored; if it holds known classes, give it as labels="
            warnings.warn(message, FastmixWarning, stacklevel=2)
        options, X = ReadOptions.in_memory(self.variable_types, self.missing), X if time is None else as_table(X)
        with fit_progress(bool(self.verbose)) as progress:
            dataset = as_modelled(to_dataset(X, options, labels, sample_weight, time=time, units=units), settings)
            with explaining_left_out(dataset):
                result = analyse(dataset, settings, _seed(self.random_state), self.n_jobs, progress.watch)
        frame, classes = as_frame(X), result.classes

        self.dataset_, self.result_ = dataset, result
        self._input_names = column_names(frame)
        self._by_name = _has_names(X)
        self._roles = {name: own for name, own in (("time", time), ("units", units)) if isinstance(own, str | int)}
        self.n_features_in_ = frame.shape[1]
        self.__dict__.pop("feature_names_in_", None)
        if self._by_name:
            self.feature_names_in_ = np.array(frame.columns, dtype=object)
        self.columns_ = list(result.columns)
        self._describe_variables()

        self.verdict_ = result.verdict
        self.reasons_ = list(result.reasons)
        self.warnings_ = list(result.warnings)
        self.notices_ = list(dataset.notices)
        self.n_dropped_ = dataset.n_dropped
        self.checks_ = result.checks
        self.graph_ = result.graph
        self.mechanism_, self.curved_probability_ = result.mechanism, result.curved_probability
        self.probability_ = result.probability
        self.graph_probabilities_ = result.graph_probabilities
        self.edge_probabilities_ = result.edge_probabilities
        self.approximate_ = result.approximate
        self.causal_order_ = list(result.causal_order)
        self.n_classes_ = result.n_classes
        self.class_count_probabilities_ = result.class_count_probabilities
        self.top_graph_, self.top_n_classes_ = result.top_graph, result.top_n_classes
        self.log_bayes_factor_shared_ = result.log_bayes_factor_shared
        evidence = pd.DataFrame([vars(row) for row in result.evidence])
        self.evidence_ = evidence.sort_values(["probability", "log_evidence"], ascending=False, ignore_index=True)

        self.class_graphs_ = [list(graph) for graph in classes.graphs]
        self.label_names_ = list(dataset.label_names)
        self.changes_ = changes_frame(dataset, result)
        self.means_ = classes.mixture.means
        self.weights_, self.weight_intervals_ = _split(classes.weights)
        self._describe_effects()
        self._describe_time()
        self.memberships_ = np.full((len(dataset.rows) + dataset.n_dropped, len(classes.graphs)), np.nan)
        self.memberships_[dataset.rows] = classes.memberships
        self.labels_ = _most_probable(self.memberships_)

        for message in (*dataset.notices, *result.warnings):
            warnings.warn(message, FastmixWarning, stacklevel=2)
        return self

    def fit_predict(
        self,
        X: Any,
        y: Any = None,
        *,
        labels: Any = None,
        sample_weight: Any = None,
        units: Any = None,
        time: Any = None,
    ) -> np.ndarray:
        """Fit, and return ``labels_``."""
        return self.fit(X, y, labels=labels, sample_weight=sample_weight, units=units, time=time).labels_

    def predict(self, X: Any, *, units: Any = None, time: Any = None) -> np.ndarray:
        """Return each row's most probable class, or -1 where `predict_proba` has NaN."""
        return _most_probable(self.predict_proba(X, units=units, time=time))

    def predict_proba(self, X: Any, *, units: Any = None, time: Any = None) -> np.ndarray:
        """Return each row's probability of each class under the point estimate, as an (N, K) array.

        It is NaN where a value is missing, unless ``missing="use"``. Gaps are then integrated out by Monte Carlo, so a
        row's figures vary a little with the other rows that are passed with it.
        A series or a panel needs the rows' ``time`` and ``units``, unless X has the columns that `fit` named.
        """
        values = self._values(X)
        if self.result_.unfolded or units is not None or time is not None:
            return self._smoothed(X, values, units, time)[1]
        mixture = self.result_.classes.mixture
        return memberships_with_gaps(mixture, values) if self.missing == "use" else mixture.memberships(values)

    def score_samples(self, X: Any, *, units: Any = None, time: Any = None) -> np.ndarray:
        """Return each row's log density under the point estimate. Gaps, units and time are as in `predict_proba`.

        In a series it is that given the earlier rows, and NaN where those are lacking.
        """
        values = self._values(X)
        if self.result_.unfolded or units is not None or time is not None:
            return self._smoothed(X, values, units, time)[0]
        mixture = self.result_.classes.mixture
        return log_density_with_gaps(mixture, values) if self.missing == "use" else mixture.log_density(values)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None, *, units: Any = None, time: Any = None) -> float:
        """Return the mean log density of the rows that have one, or NaN if none has."""
        densities = self.score_samples(X, units=units, time=time)
        if isinstance(sample_weight, str):
            sample_weight = column_weights(as_frame(X), sample_weight, ReadOptions())
        weights = (
            np.ones(len(densities)) if sample_weight is None else checked_weights(sample_weight, len(densities), [])
        )
        kept = ~np.isnan(densities) & (weights > 0)
        return float(np.average(densities[kept], weights=weights[kept])) if kept.any() else np.nan

    def sample(self, n_samples: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Draw new rows, and return their (n_samples, d) values in the order of ``columns_``, and their classes.

        A column of words holds their numbers: the codes of value labels, or else a count along its ``levels_``.
        The rows of a series or a panel go on from the last one of its last unit.
        """
        check_is_fitted(self)
        check_count("n_samples", n_samples)
        rng, dataset, classes = np.random.default_rng(_seed(self.random_state)), self.dataset_, self.result_.classes
        if dataset.order:
            rows, labels = self._ordered().sample(n_samples, dataset.values, dataset.order, classes.memberships, rng)
        else:
            rows, labels = classes.mixture.sample(n_samples, rng)
        for i, levels in self.dataset_.discrete.items():
            rows[:, i] = levels.nearest(rows[:, i])
        return rows, labels

    def effect(
        self,
        cause: Any,
        outcome: Any,
        values: Any = None,
        *,
        level: Any = None,
        subgroup: Any = None,
        horizon: Any = None,
    ) -> Effect:
        """Estimate the total effect of one column on another, averaged over graphs, class counts and mechanisms.

        Parameters
        ----------
        cause, outcome : a column's name, or its position in ``columns_``
        values : (before, after), optional
            Two values or levels of the cause to compare. By default the effect is that of one unit more.
        level : optional
            A level of a discrete outcome, whose probability is then the outcome.
        subgroup : mapping, optional
            From columns to a level, a value or a (low, high) range, as ``{"sex": "female", "age": (40, 60)}``.
        horizon : int, optional
            In a series, the steps from a change in the cause to the outcome; by default 0. The effect's ``over_time``
            has the response at each step up to that.

        Returns
        -------
        Effect
            With ``estimate``, ``low``, ``high``, ``probability`` and ``by_class``. A graph with no path from the cause
            to the outcome counts as an effect of 0, so the interval holds the doubt about the graph too. Each of its
            ``doubts`` about the model's fit is also a `FastmixWarning`.
        """
        check_is_fitted(self)
        question = ask(self.dataset_, cause, outcome, values, level, subgroup, horizon)
        effect = answer_with_doubts(question, self.dataset_, replace(self.result_, draws=self._draws()))
        for doubt in effect.doubts:
            warnings.warn(f"the effect is in doubt: {doubt.message}", FastmixWarning, stacklevel=2)
        return effect

    def posterior_draws(self) -> "xr.Dataset":
        """Return 1,000 draws over all the models for ArviZ: ``effect``, ``class_effect``, ``slope`` and ``weight``."""
        draws, (dataset, result) = self._draws(), unfolded(self.dataset_, self.result_)
        return to_xarray(draws, dataset.columns, BackDoor(dataset, result))

    def summary(self, *, detail: bool = False) -> str:
        """Describe the result in words, as ``fastmix fit`` prints it.

        By default long lists are cut, so that it fits a screen or two. With ``detail`` they are whole, and the other
        probable graphs and the log evidence follow.
        """
        return report.summary(self._findings(), detail=detail)

    def plot(self, kind: str = "all", *, x: object = None, y: object = None, ax: "Axes | None" = None) -> "Figure":
        """Draw the classes, the graph, an effect or the evidence. `fastmix.report.plot` lists the kinds."""
        return report.plot(self._findings(), kind, x=x, y=y, ax=ax)

    def to_networkx(self, min_probability: float | None = None) -> "nx.DiGraph":
        """Return the selected graph for networkx, with any other edges of at least ``min_probability``."""
        return report.to_networkx(self._findings(), min_probability)

    def to_dot(self, min_probability: float | None = None) -> str:
        """Write the graph of `to_networkx` in Graphviz's language."""
        return report.to_dot(self._findings(), min_probability)

    def to_html(self, title: str = "data") -> str:
        """Make a self-contained HTML page with the summary and the plots."""
        return report.to_html(title, self._tables(title))

    def to_frames(self, name: str = "data") -> dict[str, pd.DataFrame]:
        """Return the tables that a sweep would write for a data set of this name."""
        return {table: rows.to_pandas() for table, rows in self._tables(name, with_contrasts=True).items()}

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        """In a notebook, a fitted model shows its result, and any other scikit-learn's diagram."""
        if not hasattr(self, "result_"):
            return super()._repr_mimebundle_(**kwargs)
        return {"text/plain": repr(self), "text/html": notebook_html(self._findings())}

    def _settings(self) -> Settings:
        return Settings(**{field.name: getattr(self, field.name) for field in fields(Settings)})

    def _draws(self) -> PosteriorDraws:
        """Return the posterior draws. An old pickle has none, so its rows are analysed again, once."""
        check_is_fitted(self)
        result = self.result_
        check_has_posterior(result.method)
        if result.draws is not None:
            return result.draws
        warnings.warn("this model was saved without its draws, so they are made again", FastmixWarning, stacklevel=3)
        settings = replace(
            self._settings(), hidden_causes=result.hidden_causes, shared_mechanisms=result.shared_mechanisms
        )
        if result.mechanism == "linear" and np.isnan(result.curved_probability) and not self.levels_:
            settings = replace(settings, mechanism="linear")
        draws = analyse(self.dataset_, settings, _seed(self.random_state), self.n_jobs).draws
        assert draws is not None
        draws = replace(draws, resp=result.classes.memberships[draws.rows])
        self.result_ = replace(result, draws=draws)
        return draws

    def _tables(self, name: str, with_contrasts: bool = False) -> dict[str, Any]:
        check_is_fitted(self)
        return result_tables(name, self.dataset_, self.result_, with_contrasts=with_contrasts)

    def _findings(self) -> report.Findings:
        return only_findings(self._tables("data"))

    def _ordered(self) -> OrderedMixture:
        classes = self.result_.classes
        assert self.result_.unfolded and isinstance(classes.mixture, CurvedMixture)
        return OrderedMixture(classes.mixture, self.result_.unfolded.design, classes.transitions)

    def _smoothed(self, X: Any, values: np.ndarray, units: Any, time: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the log densities and class probabilities of a series or a panel, in the order of X's rows."""
        if not (fitted := self.dataset_.order):
            raise InputError("this model was fitted with neither time nor units, so new rows cannot have them")
        given = self._roles | {name: own for name, own in (("time", time), ("units", units)) if own is not None}
        ranked, order = new_order(as_frame(as_table(X)), fitted, **given)
        densities, memberships = self._ordered().smooth(values[ranked], order)
        return densities[np.argsort(ranked)], memberships[np.argsort(ranked)]

    def _values(self, X: Any) -> np.ndarray:
        """Pick the fitted columns from new rows: by name if both tables have names, or else by position."""
        check_is_fitted(self)
        frame = as_frame(X := as_table(X) if self.n_features_in_ == 1 else X)
        if not (self._by_name and _has_names(X)):
            names = self.columns_ if frame.shape[1] == len(self.columns_) else self._input_names
            if frame.shape[1] != len(names):
                raise InputError(
                    f"X has {frame.shape[1]} features, but {type(self).__name__} is expecting {len(names)} features "
                    "as input"
                )
            frame = frame.set_axis(names, axis=1)
        return named_values(frame, self.columns_, self.dataset_.discrete)


def _has_names(X: Any) -> bool:
    if isinstance(X, np.ndarray) and not X.dtype.names:
        return False
    named = isinstance(X, Dataset | dict | np.ndarray) or hasattr(X, "columns")
    return named and all(isinstance(name, str) for name in as_frame(X).columns)


def _seed(random_state: Any) -> int:
    if random_state is None or isinstance(random_state, np.random.Generator | np.random.RandomState):
        source = np.random.default_rng() if random_state is None else random_state
        return int.from_bytes(source.bytes(4))
    check_count("random_state", random_state, 0)
    return int(random_state)


def _split(interval: Interval) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimates, and their limits along a last axis of two."""
    return interval.estimate, np.stack([interval.low, interval.high], axis=-1)


def _most_probable(memberships: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(memberships[:, 0]), -1, memberships.argmax(axis=1))
