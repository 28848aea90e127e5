import datetime as dt
from pathlib import Path

import pytest

from flows.strategy.file import load_strategy, parse_strategy
from flows.strategy.inputs import parse_assignments, with_flags
from flows.strategy.sweep import load_grid
from portfolio import InputError

EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*.toml"))


@pytest.fixture
def write(tmp_path):
    def write_file(text, encoding="utf-8"):
        path = tmp_path / "mine.toml"
        path.write_bytes(text.encode(encoding))
        return path

    return write_file


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_an_example_loads_and_its_stored_config_loads_again(example):
    config = load_strategy(example).full_config()
    assert parse_strategy(config).full_config() == config


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(write, encoding, newline):
    text = newline.join(
        ['name = "日本の低リスク戦略"', "benchmark = 1306", 'symbols = [7203, "0005"]']
    )
    strategy = load_strategy(write(text, encoding))
    assert (strategy.name, strategy.benchmark) == ("日本の低リスク戦略", "1306")
    assert strategy.symbols == ("7203", "0005")


def test_set_reads_values_and_leaves_codes_as_text():
    assert parse_assignments(
        [
            "benchmark=1e3",
            "symbols=0005,7203",
            "target=0.04",
            "start=2020-01-02",
            "bounds.7203.T=[0, 0.1]",
            "bounds.A=[0, 1]",
            "sweep.model=[cvar, max-ir]",
            'sector_limits={"Banks": 0.2}',
            "max_weight=",
        ]
    ) == {
        "benchmark": "1e3",
        "symbols": "0005,7203",
        "target": 0.04,
        "start": dt.date(2020, 1, 2),
        "bounds": {"7203.T": [0, 0.1], "A": [0, 1]},
        "sweep": {"model": ["cvar", "max-ir"]},
        "sector_limits": {"Banks": 0.2},
        "max_weight": None,
    }


def test_a_flag_and_set_must_agree():
    with pytest.raises(InputError, match="--model and --set model disagree"):
        with_flags(["model=cvar"], model="var")


def test_overrides_win_and_paths_follow_where_they_were_written(write, tmp_path):
    (tmp_path / "sectors.csv").write_text("symbol,sector\nA,Banks\n")
    path = write('benchmark="X"\nmax_weight=0.5\nfiles="prices"\nsectors="sectors.csv"\nhold=5')
    strategy = load_strategy(path, {"max_weight": None, "hold": 7, "membership": "m.csv"})
    config = strategy.full_config()
    assert (strategy.name, config["max_weight"], config["hold"]) == ("mine", None, 7)
    assert (config["files"], config["sectors"]) == ([str(tmp_path / "prices")], {"A": "Banks"})
    assert strategy.source.membership == Path.cwd() / "m.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "benchmark is required"),
        ('benchmrk = "X"', "Did you mean 'benchmark'"),
        ('benchmark = "X"\nmodel = "max_ir"', "Did you mean 'max-ir'"),
        ('benchmark = "X"\ncost_bp = 3', "Did you mean 'cost_bps'"),
        ('benchmark = "X"\nconfidence = 0.9', "not a parameter of the max-ir model"),
        ('benchmark = "X"\nfallback = "equal"', "Did you mean 'equal-weight'"),
        ('benchmark = "X"\nwindow = 2.5', "window"),
        ('benchmark = "X"\ncost_bps = 2,5', "not valid TOML.*line 2"),
        ('benchmark = "X"\nsymbols = ["A", "A"]', "'A' twice"),
        ('benchmark = "X"\nsymbols = []', "symbols"),
        ('benchmark = "X"\nyahoo = true', "needs symbols"),
        ('benchmark = "X"\nfiles = "a"\nread_options.decimals = ","', "Did you mean 'decimal'"),
        ('benchmark = "X"\nread_options.decimal = ","', "no effect without files"),
        ('benchmark = "X"\nsuspect_prices.spikes = "drop"', "Did you mean 'spike'"),
        ('benchmark = "X"\nsuspect_prices.gap = "drop"', "gap cannot be dropped"),
    ],
)
def test_mistakes_get_one_line(write, text, message):
    with pytest.raises(InputError, match=message) as raised:
        load_strategy(write(text))
    assert "\n" not in str(raised.value)


def test_a_grid_gives_parameters_to_their_owners(write):
    members = load_grid(
        write(
            'benchmark="X"\n[sweep]\nmodel=["max-ir","cvar"]\nsolver=["exact","hessian"]\n'
            "confidence=[0.9,0.95]"
        )
    )
    assert [member.name for member in members] == [
        "mine: max-ir exact",
        "mine: max-ir hessian",
        "mine: cvar exact confidence=0.9",
        "mine: cvar exact confidence=0.95",
    ]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("", "nothing to sweep"),
        ("[sweep]\nwindow = 5", "must be a list"),
        ("[sweep]\nwindw = [5]", "Did you mean 'window'"),
        ('[sweep]\nmodel = ["cvr"]', "Did you mean 'cvar'"),
        ("[sweep]\nconfidence = [0.9]", "not a parameter of any model"),
        ('model = "cvar"\n[sweep]\nsolver = ["ga"]', "No solver in the sweep fits"),
    ],
)
def test_grid_mistakes(write, grid, message):
    with pytest.raises(InputError, match=message):
        load_grid(write(f'benchmark = "X"\n{grid}'))


def test_a_whole_portfolio_replaces_the_files_and_an_entry_changes_it(write):
    path = write('model = "fixed"\nweights = { A = 0.3, B = 0.3 }')

    def weights(*assignments):
        return load_strategy(path, parse_assignments(assignments)).optimiser.model.weights

    assert weights("weights={C=0.2}") == {"C": 0.2}
    assert weights("weights.B=0.5", "weights.1306.T=0.1") == {"A": 0.3, "B": 0.5, "1306.T": 0.1}
