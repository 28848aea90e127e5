"""Records what a release does, for the tests in this folder to hold later ones to.

Each release has a folder named after its commit:

    programs.py     what a user of that release could write (by hand)
    inputs/         the files they read (by hand; market.csv is `simulated_market(8, 260, 1,
                    churn=0)` rounded to three decimals, queries.sql is from docs/sql.md)
    results.json    what the programs gave (recorded)
    surface.json    every command's flags and every function's parameters (recorded)
    store.xz        a store that the release wrote, with rows in every table (recorded)

For a new release, write the first two for what it adds, check it out somewhere else, and run

    PYTHONPATH=CHECKOUT python tests/releases/record.py COMMIT

Never record an old folder with newer code. Where a released number was wrong, correct that number
in results.json, and say why in the commit.
"""

import contextlib
import io
import json
import lzma
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from replay import flags_of, parameters_of, plain, programs_of, promised

import portfolio
from flows.cli.main import main

# A store remembers absolute paths, so it is written where they tell nothing of the machine.
NEUTRAL_FOLDER = Path("/tmp/store")
SECONDS_TO_A_CHECKPOINT = 60


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def cli(*arguments):
    """Like the fixture of that name."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["portfolio", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stopped:
            code = stopped.code or 0
    return Finished(code, out.getvalue(), err.getvalue())


def interrupt(*arguments):
    """Start a slow backtest, and kill it once it has saved some periods."""
    deadline = time.monotonic() + SECONDS_TO_A_CHECKPOINT
    with subprocess.Popen([sys.executable, "-m", "flows.cli", *arguments]) as backtest:
        try:
            while all(run["state"] != "interrupted" for run in cli("runs", "--json").json):
                assert backtest.poll() is None and time.monotonic() < deadline
                time.sleep(0.5)
        finally:
            backtest.kill()


@contextlib.contextmanager
def among_inputs(release, folder):
    shutil.copytree(release / "inputs", folder)
    try:
        with contextlib.chdir(folder):
            yield
    finally:
        shutil.rmtree(folder)


def results_of(release, program):
    with tempfile.TemporaryDirectory() as scratch, among_inputs(release, Path(scratch, "inputs")):
        return {case: promised(plain(result)) for case, result in program(cli)}


def write_json(path, groups):
    """One line a case, so that a correction is a small diff."""

    def lines(cases):
        return ",\n".join(f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in cases.items())

    blocks = (f" {json.dumps(name)}: {{\n{lines(cases)}\n }}" for name, cases in groups.items())
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n", "utf-8")


def record(release):
    checkout = Path(portfolio.__file__).parents[1]
    head = subprocess.check_output(["git", "-C", checkout, "rev-parse", "HEAD"], text=True)
    if not head.startswith(release.name):
        sys.exit(f"{checkout} is not at {release.name}. Point PYTHONPATH at a checkout that is.")

    programs = programs_of(release)
    results = {each.__name__: results_of(release, each) for each in programs["PROGRAMS"]}
    write_json(release / "results.json", results)
    surface = {
        "flags": {command: flags_of(cli, command) for command in programs["COMMANDS"]},
        "parameters": {name: parameters_of(name) for name in programs["FUNCTIONS"]},
    }
    write_json(release / "surface.json", surface)
    with among_inputs(release, NEUTRAL_FOLDER):
        programs["fill_store"](cli, interrupt)
        store = Path("portfolio.duckdb")
        assert not Path(f"{store}.wal").exists(), "killed during a write: record again"
        (release / "store.xz").write_bytes(lzma.compress(store.read_bytes(), preset=9))


if __name__ == "__main__":
    record(Path(__file__).resolve().parent / sys.argv[1])
