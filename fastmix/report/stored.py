"""The tables of a sweep, finished or still running, read for a report."""

import os
from fnmatch import fnmatchcase
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from fastmix.errors import InputError, check_choice, check_count
from fastmix.report import forest, frequencies
from fastmix.report.findings import Findings, only_findings
from fastmix.report.page import to_html
from fastmix.sweep.storage.manifest import read_manifest
from fastmix.sweep.storage.results import natural_order, read_table
from fastmix.sweep.storage.rules import mixture_notice
from fastmix.sweep.storage.status import counts, read_status
from fastmix.tables.schemas import RESULT_TABLES


def load(folder: str | os.PathLike[str], dataset: str, settings: str | None = None) -> Findings:
    """Read one data set's results from a sweep, for `summary`, `plot` and the exports.

    Parameters
    ----------
    folder : str or path
        The sweep's folder of results.
    dataset : str
        The data set's name, as the ``dataset`` column has it.
    settings : str, optional
        The name of the model settings, if the job has several.
    """
    read_manifest(Path(folder))
    selections = read_table(Path(folder), "selections")
    if not len(selections):
        raise InputError(f"{folder} has no finished data sets")
    check_choice("data set", dataset, dict.fromkeys(selections["dataset"].to_pylist()))
    selections = selections.filter(pc.field("dataset") == dataset)
    labels = selections["settings"].to_pylist()
    if settings is not None or len(labels) > 1:
        check_choice("settings", settings, labels)
        selections = selections.filter(pc.field("settings") == settings)
    return only_findings(_tables_of(Path(folder), selections))


def sweep_html(folder: Path, match: str | None, max_plots: int) -> str:
    """Make the page for the data sets whose names contain or fit ``match``, with plots for the first ones."""
    check_count("max_plots", max_plots, 0)
    status = read_status(folder)
    selections, failures = (_in_order(read_table(folder, name), match) for name in ("selections", "failures"))
    if match is not None and not len(selections) + len(failures):
        raise InputError(f"no data set in {folder} matches {match!r}")
    notes = [] if match is None else [f"Only the data sets that match {match!r} are shown."]
    if status.remaining:
        notes.append(f"The sweep is {status.state}: {counts(status.total, status.done, status.failed)}.")
    if notice := mixture_notice(status.rules):
        notes.append(f"{notice[0].upper()}{notice[1:]}.")
    if status.shard:
        notes.append(f"This is shard {status.shard} of the job.")
    tables = _tables_of(folder, selections.slice(0, max_plots)) | {"failures": failures}
    listed, columns = pc.unique(selections["dataset"]), [*frequencies.COLUMNS, *forest.COLUMNS]
    edges = read_table(folder, "edges", lambda part: part.select(columns).filter(pc.is_in(part["dataset"], listed)))
    return to_html(folder.resolve().name, tables, selections, notes, edges)


def _in_order(table: pa.Table, match: str | None) -> pa.Table:
    """Sort the matching rows by name, with set 2 before set 10."""
    names, settings = table["dataset"].to_pylist(), table["settings"].to_pylist()
    rows = [i for i, name in enumerate(names) if match is None or match in name or fnmatchcase(name, match)]
    rows.sort(key=lambda i: natural_order((names[i], settings[i])))
    return table.take(pa.array(rows, pa.int64()))


def _tables_of(folder: Path, selections: pa.Table) -> dict[str, pa.Table]:
    """Read these selections, with their data sets' rows of the other tables."""
    wanted = pc.unique(selections["dataset"])

    def keep(part: pa.Table) -> pa.Table:
        if "probabilities" in part.column_names:  # memberships, by far the largest table
            part = part.select(["dataset", "settings", "class_id"])
        return part.filter(pc.is_in(part["dataset"], wanted))

    return {name: selections if name == "selections" else read_table(folder, name, keep) for name in RESULT_TABLES}
