"""`run_sweep`: running a sweep from a script or a notebook."""

import json
import os
import signal
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fastmix.errors import FastmixWarning, InputError, check_count, check_keys
from fastmix.readers import ReadOptions
from fastmix.sweep.jobs import grids
from fastmix.sweep.jobs.excerpts import READING_KEYS
from fastmix.sweep.jobs.frames import FrameSet
from fastmix.sweep.jobs.job import MAX_SEED, Job, RunOptions, load_job, read_models, take_variable_types
from fastmix.sweep.jobs.shards import Shard
from fastmix.sweep.running import driver
from fastmix.sweep.storage.results import SweepResults, read_results, table_names

_RUN_KEYS = ("workers", "retries", "time_limit", "budget")
_FRAME_KEYS = (
    *("columns", "exclude", "labels", "missing", "na_values", "decimal", "keep_labels"),
    *("variable_types", "use_categories", "sample_weight", "time", "units"),
)
_ONE_TABLE = "data"  # the name of a table that is given alone


def run_sweep(
    job: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    model: Mapping[str, Any] | list[Mapping[str, Any]] | None = None,
    split_by: str | None = None,
    pairs: bool = False,
    seed: int | None = None,
    scheduler: Any = None,
    shard: str | tuple[int, int] | None = None,
    retry_failed: bool = False,
    prune: bool = False,
    replace: bool = False,
    progress: bool = True,
    tables: Iterable[str] | None = None,
    **options: Any,
) -> SweepResults:
    """Analyse many data sets, save the results in a folder, and return them.

    Each data set under each model setting is one task. Tasks run in worker processes and are saved as they finish, so
    the same call resumes an interrupted sweep. Ctrl-C saves what is finished and then raises ``KeyboardInterrupt``.

    Parameters
    ----------
    job : path, table, or mapping from name to table
        A :doc:`job file </reference/jobs>`, or the data itself. A table is a DataFrame, an array, an Arrow table, or
        what :func:`~fastmix.simulate` returns. With a job file, ``model``, ``split_by``, ``pairs``, ``seed`` and the
        reading options belong in that file.
    out : path, optional
        The folder of results. It is required for tables; for ``NAME.toml`` the default is ``results/NAME``.
    model : mapping or list of mappings, optional
        Arguments of :class:`~fastmix.MixtureLiNGAM`. The key ``"grid"`` may map arguments to lists of values, and then
        every combination runs.
    split_by : str, optional
        A column of ids. The rows of each id are one data set.
    pairs : bool, default False
        Whether each pair of variables is one data set.
    seed : int, optional
        The ``random_state`` of every analysis. The default is 0.
    scheduler : str, Dask client or Dask cluster, optional
        Run on Dask instead of this machine. A text is the scheduler's address. A client or cluster is left open.
    shard : str or (int, int), optional
        Run only share I of N of the tasks, given as ``"I/N"`` or ``(I, N)`` with I counted from 0.
        ``fastmix merge`` joins the folders of the shards.
    retry_failed : bool, default False
        Whether to run the tasks in the ``failures`` table again.
    prune : bool, default False
        Whether to remove the results of data sets that can no longer be found.
    replace : bool, default False
        Whether to take over a folder that holds another job's results. Those are moved to ``_superseded`` inside it.
    progress : bool, default True
        Whether to show progress on standard error.
    tables : list of str, optional
        The tables to return, as in :func:`~fastmix.read_results`. All are saved in any case.
    **options
        The keys of a job file's ``[run]`` section: ``workers``, ``retries``, ``time_limit`` and ``budget``. For
        tables, also these :doc:`reading options </reference/input>`: ``columns``, ``exclude``, ``labels``,
        ``keep_labels``, ``missing``, ``na_values``, ``decimal``, ``variable_types``, ``use_categories``,
        ``sample_weight``, ``time`` and ``units``.

    Returns
    -------
    SweepResults
        The result tables, as DataFrames.

    Raises
    ------
    InputError
        If the job cannot be used, or the folder belongs to another job or to a sweep that is still running.
    OSError
        If the disk is full, or the input files stay unreadable. What was saved until then is kept.

    Warns
    -----
    FastmixWarning
        If tasks failed, or the time budget left some undone.

    Examples
    --------
    >>> results = fastmix.run_sweep(frame, "results/sites", split_by="site", model={"max_classes": 3})
    >>> verdicts = results.selections[["dataset", "graph", "probability", "verdict"]]
    """
    check_keys("argument", options, (*_RUN_KEYS, *_FRAME_KEYS))
    wanted, share = table_names(tables), Shard.parse(shard)
    given = {key: value for key, value in options.items() if value is not None}
    run = {key: value for key, value in given.items() if key in _RUN_KEYS}
    section = {key: value for key, value in given.items() if key in READING_KEYS}
    section |= ({} if split_by is None else {"split_by": split_by}) | ({"pairs": pairs} if pairs else {})
    if isinstance(job, str | os.PathLike):
        for name in (*section, *(name for name, value in (("model", model), ("seed", seed)) if value is not None)):
            raise InputError(
                f"{name} belongs in the job file; as an argument it is for tables that are given in Python"
            )
        loaded = load_job(Path(job).expanduser(), **run)
        out = driver.default_folder(Path(job), share) if out is None else out
    elif out is None:
        raise InputError("give out, the folder in which the results are kept and from which the sweep resumes")
    else:
        loaded = _job_of_tables(job, section, model, 0 if seed is None else seed, run)

    folder = Path(out).expanduser()
    summary = driver.run_sweep(
        loaded, folder, scheduler, retry_failed, shard=share, prune=prune, replace=replace, show_progress=progress
    )
    if summary.signal:
        signal.raise_signal(summary.signal)  # now that the work is saved, to whatever would have handled it
    if summary.failed:
        message = f"{summary.failed:,} of {summary.total:,} tasks failed; the causes are in the table failures"
        warnings.warn(message, FastmixWarning, stacklevel=2)
    return read_results(folder, wanted)


def _job_of_tables(data: Any, section: dict[str, Any], model: Any, seed: int, run: dict[str, Any]) -> Job:
    check_count("seed", seed, 0, MAX_SEED)
    models = model if isinstance(model, list | tuple) and model else [{} if model is None else model]
    if not all(isinstance(one, Mapping) for one in models):
        raise InputError(f"model must be a mapping of MixtureLiNGAM's arguments, or a list of them, not {model!r}")
    for key, home in (("random_state", "seed"), ("n_jobs", "workers")):
        if any(key in one for one in models):
            raise InputError(f"{key} does not belong in model; give run_sweep the argument {home}")
    if isinstance(data, list | tuple):
        raise InputError("give several tables as a mapping from name to table, such as dict(enumerate(tables))")
    models, types = take_variable_types([dict(one) for one in models])
    section = types | section
    if "variable_types" in section:  # as pairs, or JSON would turn positions into names
        section["variable_types"] = ReadOptions(variable_types=section["variable_types"]).variable_types
    section = json.loads(grids.as_text(section))  # as a job file would hold it: an Index of names is a list
    frames = FrameSet(data if isinstance(data, Mapping) else {_ONE_TABLE: data}, section)
    settings = read_models(models)
    text = json.dumps({"seed": int(seed), "data": section, "model": [repr(one) for one in models]})
    return Job(text, int(seed), (frames,), settings, RunOptions.from_mapping(run))
