"""Measure the sweep engine: time, parent memory, files and a no-op resume at each size, then its overhead.

    python jobs/benchmarks/scale.py [--sizes 10000 100000] [--rows 100] [--overhead 1000]

The sizes run the cheapest real analysis, so that the engine is most of what is measured. The overhead run uses the
linear mechanism, and compares the workers' time in analyses with all the time that they had.
"""

import argparse
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
from joblib import cpu_count

CHEAPEST = 'method = "ica-lingam"'


def sweep(folder: Path, args: argparse.Namespace) -> tuple[float, float]:
    """Return the wall seconds of the sweep command, and the parent's peak resident megabytes."""
    command = [*args.fastmix, "sweep", str(folder / "job.toml"), "--out", str(folder / "out")]
    started, peak = time.monotonic(), 0
    process = psutil.Popen([*command, "--workers", str(args.workers)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"the sweep ended with status {process.returncode}")
    return time.monotonic() - started, peak / 1e6


def new_job(root: Path, size: int, rows: int, model: str) -> Path:
    folder = Path(tempfile.mkdtemp(dir=root))
    (folder / "job.toml").write_text(f"[simulation]\nn_rows = {rows}\nreplicates = {size}\n[model]\n{model}\n")
    return folder


def measure_sizes(root: Path, args: argparse.Namespace) -> None:
    sweep(new_job(root, 1, args.rows, CHEAPEST), args)  # fills the cache of compiled kernels
    print("| data sets | seconds | ms each | parent MB | files | disk MB | no-op resume s | resume MB |")
    print("|---" * 8 + "|", flush=True)
    for size in args.sizes:
        folder = new_job(root, size, args.rows, CHEAPEST)
        (seconds, memory), (again, resume_memory) = sweep(folder, args), sweep(folder, args)
        files = [path.stat().st_size for path in (folder / "out").rglob("*") if path.is_file()]
        print(
            f"| {size:,} | {seconds:.0f} | {1000 * seconds / size:.2f} | {memory:.0f} | {len(files)} "
            f"| {sum(files) / 1e6:.0f} | {again:.1f} | {resume_memory:.0f} |",
            flush=True,
        )


def measure_overhead(root: Path, args: argparse.Namespace) -> None:
    def timed(size: int) -> tuple[float, float]:
        """Return the wall seconds of a sweep, and those of them that the mean worker spent outside analyses."""
        folder = new_job(root, size, args.rows, 'mechanism = "linear"\nhidden_causes = "ignore"')
        seconds, _ = sweep(folder, args)
        return seconds, seconds - pd.read_parquet(folder / "out" / "selections").seconds.sum() / args.workers

    timed(1)  # fills the cache of compiled kernels
    (_, start_up), (seconds, outside) = timed(args.workers), timed(args.overhead)
    print(
        f"{args.overhead:,} linear fits on {args.workers} workers: {seconds:.1f} s, of which {outside:.1f} s "
        f"({outside / seconds:.1%}) outside analyses. Start-up alone takes {start_up:.1f} s."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sizes", type=int, nargs="*", default=[10_000, 100_000], help="numbers of data sets")
    parser.add_argument("--rows", type=int, default=100, help="rows in each data set")
    parser.add_argument("--overhead", type=int, default=1000, help="data sets in the overhead run; 0 for none")
    parser.add_argument("--workers", type=int, default=cpu_count())
    parser.add_argument("--fastmix", type=shlex.split, default=[sys.executable, "-m", "fastmix"], help="the command")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="fastmix-scale-") as root:
        if args.sizes:
            measure_sizes(Path(root), args)
        if args.overhead:
            measure_overhead(Path(root), args)


if __name__ == "__main__":
    main()
