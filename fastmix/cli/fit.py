"""Find the causal graph and the hidden classes of one table.

methods:
  auto          the evidence of each graph and class count, with a standard
                error. It gives probabilities and a verdict; use this one
  smc           the same by a slower route, as a cross-check
  bayes-lingam  the evidence with one class and straight lines
  prior-mc      the estimator of Tanaka, Shimizu and Washio (2014): an average
                over draws from the prior, far too low on all but small data
  ica-lingam    one graph from ICA, with one class. Quick, but never decided
  ica-mixture   the same with several classes

examples:
  fastmix fit data.csv
  fastmix fit data.csv --columns dose,response --report result.html
  fastmix fit data.csv --labels site          the groups are known
  fastmix fit data.csv --labels run --interventions knockout=akt
                                              akt was acted on in that run
  fastmix fit data.csv --randomized treated   nothing acts on the treatment
  fastmix fit data.csv --exogenous age,sex --outcomes death
                                              no column causes age or sex, and
                                              death causes none
  fastmix fit data.csv --time date            a time series, with lags and regimes
  fastmix fit data.csv --units id --time wave
                                              a panel
  fastmix fit data.csv --effect dose,response --values 10,20
                                              what raising the dose would do

An undecided verdict is an answer, and exits with 0. It says what to try next.
"""

import argparse
import io
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastmix.cli.outputs import check_output
from fastmix.common.lists import rejoin_names, split_list
from fastmix.errors import InputError, check_count

if TYPE_CHECKING:
    from fastmix.dataset import Dataset, Levels
    from fastmix.effects.question import Question
    from fastmix.progress import FitProgress
    from fastmix.report.findings import Findings, Tables

_ROLES = "exogenous", "outcomes", "randomized"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="text, Excel, Stata, SPSS, SAS, Parquet, Feather or npy"
    )
    parser.usage = "%(prog)s FILE [options]"
    _add_reading(parser.add_argument_group("reading", "What is not given is worked out from the file.").add_argument)
    _add_model(parser.add_argument_group("model").add_argument)
    add = parser.add_argument_group("one effect", "It is averaged over graphs and class counts.").add_argument
    add("--effect", metavar="A,B", help="also give the total effect of a on b, as a,b or 'a->b'")
    add("--values", type=split_list, metavar="A,B", help="two values of the cause to compare (default: one unit more)")
    add("--level", metavar="NAME", help="follow the probability of this level of a discrete outcome")
    add(
        "--subgroup",
        action="append",
        metavar="A=VALUE",
        help="within rows such as sex=f, age=50 or age=40..60; may be repeated",
    )
    add("--horizon", type=int, metavar="STEPS", help="in a series, follow the response for so many steps")
    add = parser.add_argument_group("output").add_argument
    add("--verbose", action=argparse.BooleanOptionalAction, help="show progress (default: in a terminal)")
    add("--detail", action="store_true", help="print every edge, the other probable graphs and the evidence")
    add("--json", action="store_true", help="print one JSON object in place of the words")
    add("--report", type=Path, metavar="FILE.html", help="write a page with the words and the plots")
    add("--plot", type=Path, metavar="FILE.png", help="write the plots as PNG, SVG or PDF")
    add("--dot", type=Path, metavar="FILE.dot", help="write the graph for Graphviz")
    add("--memberships", type=Path, metavar="FILE.csv", help="write each row's class as CSV, TSV or Parquet")


def _add_reading(add: Any) -> None:
    add_list = partial(add, action="extend", type=split_list, metavar="A,B")  # repeats add up
    add_list("--columns", help="the variables, by name or position (default: numeric columns but ids)")
    add_list("--exclude", help="columns to leave out")
    add_list(
        "--variable-types",
        metavar="A=TYPE",
        help="continuous, binary, ordinal, categorical, count, zero-inflated, censored or low<mid<high",
    )
    add(
        "--use-categories",
        action=argparse.BooleanOptionalAction,
        help="use every text or labelled column with few levels (default: if fewer than two others remain)",
    )
    add("--labels", metavar="COLUMN", help="a column of known or partly known classes")
    add_list("--keep-labels", help="labels that are classes though they look unknown, as --keep-labels=-1")
    add("--missing", metavar="drop|refuse|use", help="what to do about rows with missing values (default: drop)")
    add("--sample-weight", metavar="COLUMN", help="a column that says how many rows each stands for")
    add("--time", metavar="COLUMN", help="a column of dates or numbers, which makes the rows a series")
    add("--units", metavar="COLUMN", help="a column that says which person, firm or the like each row is of")
    add_list("--na-values", help="further spellings of a missing value, as --na-values=-999, or trust=9 for one column")
    add("--delimiter", metavar="CHAR", help="one character, tab or whitespace")
    add("--decimal", metavar="CHAR", help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns")
    add("--skip-rows", type=int, metavar="N", help="lines to pass over before the table")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, by name or position")


def _add_model(add: Any) -> None:
    add("--prior", metavar="NAME", help="unit-free (default), or paper, which expects noise variances near 1")
    add("--method", metavar="NAME", help="one of the methods below (default: auto)")
    add("--mechanism", metavar="NAME", help="linear, curved, or auto (default), which compares the two")
    add(
        "--hidden-causes",
        metavar="NAME",
        help="check (default) lets a hidden cause withhold a verdict; model also corrects the slopes; or ignore",
    )
    add("--lags", type=_lags, metavar="N", help="with --time, the longest lag, or auto (default)")
    add("--noise", metavar="NAME", help="auto (default), symmetric or skewed")
    add("--n-classes", "--classes", type=int, metavar="K", help="the number of classes, if known")
    add("--max-classes", type=int, metavar="K", help="the most classes to try (default: 2 ln N)")
    add(
        "--graphs",
        metavar="NAME",
        help="all (default; searched above 4 variables), complete (one for each order) or search",
    )
    add("--graph", action="append", metavar="EDGES", help="a candidate, as 'a->b, b->c'; repeat for each")
    add("--require", action="append", metavar="EDGE", help="an edge of every candidate, as 'a->b'; may be repeated")
    add("--forbid", action="append", metavar="EDGE", help="an edge of no candidate; may be repeated")
    add("--tier", action="append", metavar="A,B", help="columns that no later tier causes; repeat, earliest first")
    add("--exogenous", action="append", metavar="A,B", help="columns that no column causes, such as age and sex")
    add("--outcomes", action="append", metavar="A,B", help="columns that cause no column")
    add("--randomized", action="append", metavar="A,B", help="columns that were assigned at random")
    add(
        "--interventions",
        action="append",
        metavar="LABEL=A,B",
        help="the columns that were acted on in the rows of a label; repeat for each",
    )
    add("--shared-mechanisms", metavar="NAME", help="auto (default), or none: each class has its own for every column")
    add("--shared-graph", action=argparse.BooleanOptionalAction, help="whether classes have one graph (default: yes)")
    add("--precision", type=float, metavar="NATS", help="target standard error of the log evidence")
    add("--exhaustive", action="store_true", help="estimate every model at full precision")
    add("--n-draws", type=int, metavar="N", help="draws from the prior, for prior-mc")
    add("--seed", type=int, default=0, metavar="N", help="(default: %(default)s)")
    add("--jobs", "--n-jobs", type=int, metavar="N", help="cores to use (default: all, within OMP_NUM_THREADS)")


def _lags(text: str) -> int | str:
    """Read --lags. Any word but auto is refused with the other settings."""
    return int(text) if text.removeprefix("-").isdecimal() else text


def run(args: argparse.Namespace) -> int:
    from fastmix.progress import fit_progress, is_watched
    from fastmix.report.export import TABLE_SUFFIXES

    outputs = {"report": (".html", ".htm"), "plot": (".png", ".svg", ".pdf"), "dot": (".dot", ".gv")}
    for name, suffixes in (outputs | {"memberships": TABLE_SUFFIXES}).items():
        if path := getattr(args, name):
            check_output(path, suffixes, args.file)
    check_count("seed", args.seed, 0)
    with fit_progress(is_watched() if args.verbose is None else args.verbose) as progress:
        words = _fit(args, progress)
    print(words)
    return 0


def _fit(args: argparse.Namespace, progress: "FitProgress") -> str:
    """Fit, write the files, and return what is to be printed."""
    from fastmix import report
    from fastmix.effects.effect import answer_with_doubts, check_has_posterior
    from fastmix.readers import ReadOptions, read_dataset
    from fastmix.readers.left_out import explaining_left_out
    from fastmix.report.findings import only_findings
    from fastmix.settings import Settings
    from fastmix.tables.analysis import result_tables

    progress.begin("reading the table")
    dataset = read_dataset(args.file, ReadOptions(**_given(args, ReadOptions)))
    settings = Settings(**_given(args, Settings) | _structure(args, dataset.columns, dataset.label_names))

    progress.begin("starting")
    from fastmix.analysis import analyse, as_modelled  # only now, so that a bad file is refused before Numba loads

    dataset = as_modelled(dataset, settings)
    with explaining_left_out(dataset):
        if question := _question(args, dataset):
            check_has_posterior(settings.method)
        result = analyse(dataset, settings, args.seed, args.jobs, progress.watch)

    progress.begin("writing the result")
    title = args.file.name.encode(errors="backslashreplace").decode()
    tables = result_tables(title, dataset, result, seed=args.seed, with_contrasts=args.json)
    findings = only_findings(tables)
    _write_files(args, title, tables, findings)
    effect = answer_with_doubts(question, dataset, result) if question and result.draws else None
    if args.json:
        return report.to_json(findings, effect=effect.to_dict()) if effect else report.to_json(findings)
    return report.summary(findings, detail=args.detail) + (f"\n\n{effect}" if effect else "")


def _write_files(args: argparse.Namespace, title: str, tables: "Tables", findings: "Findings") -> None:
    from fastmix import report
    from fastmix.report.export import memberships_frame, table_bytes
    from fastmix.sweep.storage.durable import write_file

    if args.report:
        write_file(args.report, report.to_html(title, tables).encode())
    if args.dot:
        write_file(args.dot, report.to_dot(findings).encode())
    if args.memberships:
        write_file(args.memberships, table_bytes(memberships_frame(tables), args.memberships.suffix))
    if args.plot:
        report.plot(findings).savefig(picture := io.BytesIO(), format=args.plot.suffix[1:].lower(), dpi=150)
        write_file(args.plot, picture.getvalue())


def _question(args: argparse.Namespace, dataset: "Dataset") -> "Question | None":
    from fastmix.effects.question import ask

    if args.effect is None:
        if args.values or args.level or args.subgroup or args.horizon is not None:
            raise InputError("--horizon, --subgroup, --values and --level need --effect cause,outcome")
        return None
    cause, outcome = _cause_and_outcome(args.effect, dataset.columns)
    values = args.values and _as_values(args.values, dataset.discrete.get(cause))
    subgroup = dict(_condition(flag, dataset) for flag in args.subgroup or ())
    return ask(dataset, dataset.columns[cause], dataset.columns[outcome], values, args.level, subgroup, args.horizon)


def _cause_and_outcome(flag: str, columns: Sequence[str]) -> tuple[int, int]:
    """Find the two columns of ``a,b`` or ``a->b``. A name may itself hold a comma or an arrow."""
    from fastmix.structure.graphs import parse_edge, split_text

    names = rejoin_names(split_list(flag), columns)
    is_list = len(names) == 2
    if len(split_text(flag, "->")) == 2 and not (is_list and set(names) <= set(columns)):
        return parse_edge(flag, columns)
    if is_list:
        return parse_edge(names, columns)
    raise InputError(f"--effect takes a cause and an outcome, as dose,pain or 'dose->pain', not {flag!r}")


def _as_values(texts: list[str], levels: "Levels | None") -> list[Any]:
    """Read values as numbers, unless the column has words. What is no number is refused later."""
    with suppress(ValueError):
        return texts if levels and levels.words else [float(text) for text in texts]
    return texts


def _condition(flag: str, dataset: "Dataset") -> tuple[str, Any]:
    """Read a --subgroup as a column, and its value or the two ends of its range."""
    if "=" not in flag:
        raise InputError(f"--subgroup takes a column and its value or range, as sex=f or age=40..60, not {flag!r}")
    name, text = _split_at_name(flag, dataset.columns)
    levels = dataset.discrete.get(dataset.columns.index(name)) if name in dataset.columns else None
    ends = _as_values([text] if levels and text in levels.names else text.split("..", 1), levels)
    return name, ends[0] if len(ends) == 1 else tuple(ends)


def _split_at_name(flag: str, names: Sequence[str]) -> tuple[str, str]:
    """Split a flag at the equals sign that follows a name. A name may itself hold one, as dose=5 does."""
    name = max((name for name in names if flag.startswith(f"{name}=")), key=len, default=flag.partition("=")[0])
    return name, flag[len(name) + 1 :]


def _given(args: argparse.Namespace, options: Any) -> dict[str, Any]:
    """Collect the flags that were given, of those named like a field of the dataclass ``options``."""
    return {field.name: value for field in fields(options) if (value := getattr(args, field.name, None)) is not None}


def _structure(args: argparse.Namespace, columns: Sequence[str], labels: Sequence[str] = ()) -> dict[str, Any]:
    """Put together the settings that come from repeated flags."""
    if args.graph and args.graphs:
        raise InputError("give --graphs or --graph, not both")

    def groups(flags: list[str] | None) -> list[Sequence[str]]:
        return [rejoin_names(split_list(flag), columns) for flag in flags or ()]

    knowledge = {
        "required": args.require,
        "forbidden": args.forbid,
        "tiers": groups(args.tier),
        **{role: [name for group in groups(getattr(args, role)) for name in group] for role in _ROLES},
    }
    given = {"graphs": args.graph, "prior_knowledge": {kind: items for kind, items in knowledge.items() if items}}
    given["interventions"] = _interventions(args.interventions or (), columns, labels)
    return {name: value for name, value in given.items() if value}


def _interventions(flags: Sequence[str], columns: Sequence[str], labels: Sequence[str]) -> dict[str, list[str]]:
    result: dict[str, list[str]] = {}
    for flag in flags:
        if "=" not in flag:
            raise InputError(f"--interventions takes a label and its columns, as knockout=akt, not {flag!r}")
        label, targets = _split_at_name(flag, labels)
        result.setdefault(label, []).extend(rejoin_names(split_list(targets), columns))
    return result
