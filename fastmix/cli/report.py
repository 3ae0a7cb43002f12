"""Write a sweep's results as one self-contained HTML page.

examples:
  fastmix report results/job
  fastmix report results/job --match 'site=north' --out north.html
"""

import argparse
from pathlib import Path

from fastmix.cli.outputs import check_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the sweep's folder of results")
    parser.add_argument("--out", type=Path, metavar="FILE.html", help="the page (default: DIR/report.html)")
    parser.add_argument(
        "--match", metavar="PATTERN", help="only data sets whose names contain or fit this, as 'a*.csv'"
    )
    parser.add_argument(
        "--max-plots", type=int, default=10_000, metavar="N", help="plot the first N, list all (default: %(default)s)"
    )


def run(args: argparse.Namespace) -> int:
    from fastmix.report.stored import sweep_html
    from fastmix.sweep.storage.durable import write_file

    if args.out:
        check_output(args.out, (".html", ".htm"))
    out = args.out or args.folder / "report.html"
    write_file(out, sweep_html(args.folder, args.match, args.max_plots).encode())
    print(out)
    return 0
