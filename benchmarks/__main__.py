"""Runs the chosen sections and prints their tables as Markdown."""

import argparse
import logging
import os
import platform
import sys
import warnings
from dataclasses import replace
from importlib import metadata
from pathlib import Path

SECTIONS = (
    "solve",
    "small",
    "long",
    "specialists",
    "allocation",
    "defaults",
    "engine",
    "large",
    "var",
    "heuristics",
    "estimators",
    "command",
    "sweep",
    "growth",
    "ingest",
)
_NEEDED = ("numpy", "cvxpy", "highspy", "skfolio", "pyportfolioopt")
_OPTIONAL = (
    *("riskfolio-lib", "cvxcla", "fast-minimum-variance"),
    *("riskparityportfolio", "pyhrp", "bt", "vectorbt"),
)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default all")
    parser.add_argument("--prices", nargs="+", type=Path, help="files; default a simulated market")
    parser.add_argument("--benchmark", help="a symbol in the files; default their equal weights")
    parser.add_argument("--end", help="the last date of the files to use")
    parser.add_argument("--funds", type=Path, help="a file of a few assets, for engine and sweep")
    parser.add_argument("--assets", type=int, default=1000, help="default %(default)s")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)}: choose from {', '.join(SECTIONS)}")
    if not arguments.prices and (arguments.benchmark or arguments.end):
        parser.error("--benchmark and --end describe --prices")
    if arguments.assets < 20:
        parser.error("--assets must be 20 or more")
    return arguments


def _versions() -> str:
    versions, missing = [f"Python {platform.python_version()}"], []
    for package in (*_NEEDED, *_OPTIONAL):
        try:
            versions.append(f"{package} {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            if package in _NEEDED:
                sys.exit(f"{package} is not installed. Run: pip install '.[bench]'")
            missing.append(package)
    left_out = f". Left out, as not installed: {', '.join(missing)}" if missing else ""
    return ", ".join(versions) + left_out


def main() -> None:
    arguments, versions = _arguments(), _versions()
    # Read when the libraries load, so they are imported below. Child processes inherit them.
    for pool in ("OPENBLAS", "OMP", "MKL", "RAYON"):
        os.environ[f"{pool}_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    from benchmarks import allocation, commands, defaults, engine, kernels, solves, specialists
    from benchmarks.data import Data
    from portfolio.errors import InputError

    sections = {
        "solve": solves.beside_peers,
        "small": solves.small,
        "long": solves.long_windows,
        "specialists": specialists.beside_specialists,
        "allocation": allocation.allocation,
        "defaults": defaults.defaults,
        "engine": engine.daily_trades,
        "large": solves.large,
        "var": kernels.value_at_risk,
        "heuristics": kernels.heuristics,
        "estimators": kernels.estimators,
        "command": commands.backtest,
        "sweep": commands.sweep,
        "growth": commands.growth,
        "ingest": commands.ingest,
    }
    try:
        data = Data.load(arguments.prices, arguments.benchmark, arguments.end, arguments.assets)
        data = replace(data, funds_file=arguments.funds)
        print(f"{data.name}; {platform.machine()}, {os.cpu_count()} cores; {versions}.\n")
        for name in arguments.sections or SECTIONS:
            sections[name](data)
    except InputError as error:
        sys.exit(f"Error: {error}")


if __name__ == "__main__":
    main()
