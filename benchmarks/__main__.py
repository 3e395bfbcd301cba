"""Runs the benchmarks and prints their tables in Markdown. Needs Linux, wrk, nginx and npm."""

import argparse
import tempfile
from importlib import import_module
from pathlib import Path

from .harness import Bench

# Each is a module with a function `run`.
NAMES = (
    "real_queries",
    "faster_paths",
    "throughput",
    "parsing",
    "witnesses",
    "chains",
    "rows",
    "templates",
    "indexes",
    "filters",
    "damage",
    "scaling",
    "whole_answers",
)
# These take long, and run only when they are named.
LONG = ("reconcile", "patches", "updates")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of {', '.join(NAMES + LONG)}")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep generated stores here, and use them again")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw check time against statements into this file")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES + LONG):
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    with tempfile.TemporaryDirectory(prefix="sparql-verdict-bench-") as scratch:
        bench = Bench(Path(scratch), options.keep or Path(scratch), options.plot)
        bench.kept.mkdir(parents=True, exist_ok=True)
        for name in options.names or NAMES:
            print(f"\n## {name}", flush=True)
            import_module(f".{name}", __package__).run(bench)


if __name__ == "__main__":
    main()
