import pytest
from rich.cells import cell_len

from flows.cli.layout import table_lines, wrapped


def test_text_wraps_between_words_and_keeps_a_command_whole():
    text = "- See `portfolio runs --json` for min-tracking-error"
    assert wrapped(text, 26, "  ") == [
        "- See",
        "  `portfolio runs --json`",
        "  for min-tracking-error",
    ]


@pytest.mark.parametrize("width", [40, 60, 80])
def test_a_table_fits_and_loses_no_word(width):
    heading = ["name", "what it is", *(f"figure_{n}" for n in range(8))]
    rows = [heading, ["トヨタ 自動車", "min-tracking-error, " * 5, *["-1,234.50"] * 8]]
    lines = table_lines(rows, range(2, 10), width, "─")
    words = " ".join(lines).split()
    assert max(map(cell_len, lines)) <= width
    assert (words.count("min-tracking-error,"), words.count("-1,234.50")) == (5, 8)
    assert set(heading[2:]) <= set(words)


def test_messages_and_tables_wrap_at_a_known_edge_but_not_in_a_pipe(cli, monkeypatch):
    mistake = ("solve", "--set", "covariance=nonesuch")
    monkeypatch.delenv("COLUMNS", raising=False)
    piped = cli(*mistake).err
    monkeypatch.setenv("COLUMNS", "80")
    fitted = cli(*mistake).err
    assert (piped.count("\n"), fitted.split()) == (1, piped.split())
    assert max(map(len, (fitted + cli("models").out).splitlines())) <= 80 < len(piped)
