"""Write a simulated table with a known causal graph.

examples:
  fastmix simulate demo.csv --rows 600 --classes 3 --truth truth.json
  fastmix simulate curves.csv --variables 4 --mechanism curved --seed 1
"""

import argparse
import json
import sys
from pathlib import Path

from fastmix.cli.outputs import check_output
from fastmix.errors import InputError

# Each is a field of Simulation, which has the defaults: (field, type, help).
_RECIPE = (
    ("n_rows", int, "rows"),
    ("n_classes", int, "hidden classes"),
    ("n_variables", int, "columns"),
    ("n_edges", int, "edges (default: as many as variables, or all that fit)"),
    ("spread", float, "standard deviation of the class means"),
    ("noise", str, "paper, skewed, laplace, uniform, t5, gaussian, exponential, gamma or lognormal"),
    ("min_effect", float, "smallest absolute value of a coefficient"),
    ("max_effect", float, "largest absolute value of a coefficient"),
    ("size_ratio", float, "ratio of the largest class's size to the smallest's"),
    ("noise_ratio", float, "ratio of the largest noise standard deviation to the smallest"),
    ("curvature", float, "strength of a quadratic term, which breaks linearity"),
    ("confounding", float, "strength of a hidden cause of every variable"),
    ("mechanism", str, "linear, or curved: a random smooth curve for each edge of each class"),
    ("flare", float, "heteroscedasticity: how much the noise's scale varies with the causes"),
    ("log_scale", bool, "exponentiate the effects, so that causes and noise multiply"),
    ("n_discrete", int, "how many of the variables are discrete"),
    ("discrete_type", str, "binary, ordinal, categorical, or mixed: each in turn"),
    ("shuffle", bool, "put the columns in random order"),
    ("rescale", bool, "multiply each column by a random factor from 0.1 to 10"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", metavar="FILE", help="a .csv, .tsv or .parquet (default: print)")
    parser.add_argument("--out", type=Path, metavar="FILE", help="the same as FILE")
    parser.add_argument("--seed", type=int, default=0, help="the random seed (default: %(default)s)")
    parser.add_argument("--labels", action="store_true", help="add a text column, class, with each row's true class")
    parser.add_argument("--truth", type=Path, metavar="FILE.json", help="write the graph, coefficients and classes")
    parser.add_argument("--force", action="store_true", help="replace files that exist")
    recipe = parser.add_argument_group("what to simulate", "By default 500 rows of 2 variables in 2 classes.")
    for name, kind, text in _RECIPE:
        flags = dict.fromkeys(f"--{word.replace('_', '-')}" for word in (name.removeprefix("n_"), name))
        if kind is bool:
            recipe.add_argument(*flags, action=argparse.BooleanOptionalAction, help=text)
        else:
            metavar = {int: "N", float: "X", str: "NAME"}[kind]
            recipe.add_argument(*flags, dest=name, type=kind, metavar=metavar, help=text)


def run(args: argparse.Namespace) -> int:
    from fastmix.model.simulation import simulate
    from fastmix.readers.frames import as_frame
    from fastmix.report.export import TABLE_SUFFIXES, finite, table_bytes
    from fastmix.structure.graphs import graph_text
    from fastmix.sweep.storage.durable import write_file

    out = args.out or args.file
    for path, suffixes in ((out, TABLE_SUFFIXES), (args.truth, (".json",))):
        if path:
            check_output(path, suffixes)
            if path.exists() and not args.force:
                raise InputError(f"{path} exists; add --force to replace it")
    recipe = {name: value for name, _, _ in _RECIPE if (value := getattr(args, name)) is not None}
    dataset = simulate(random_state=args.seed, **recipe)
    frame, truth = as_frame(dataset), dataset.truth
    assert truth is not None
    if args.labels:
        frame["class"] = [f"c{label}" for label in truth.labels]
    if out:
        write_file(out, table_bytes(frame, out.suffix))
    else:
        sys.stdout.write(table_bytes(frame, ".csv").decode())
    graph = graph_text(truth.graph, dataset.columns)
    if args.truth:
        arrays = {"coefficients": truth.coefficients.tolist(), "labels": truth.labels.tolist()}
        write_file(args.truth, json.dumps(finite({"graph": graph, "n_classes": truth.n_classes, **arrays})).encode())
    print(f"{len(frame):,} rows in {truth.n_classes} class(es); the true graph is {graph}", file=sys.stderr)
    return 0
