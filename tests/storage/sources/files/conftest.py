from textwrap import dedent

import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes bytes, or indented text, to a file."""

    def save(content, name="saved.csv", encoding="utf-8"):
        if isinstance(content, str):
            content = dedent(content).lstrip("\n").encode(encoding)
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save
