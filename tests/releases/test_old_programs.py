"""A program written against a release keeps working, and gives the same numbers."""

import shutil

import pytest

from tests.releases.replay import (
    RELEASES,
    differences,
    flags_of,
    parameters_of,
    plain,
    programs_of,
    recorded,
)

PROGRAMS = [
    pytest.param(release, program, id=f"{release.name}-{program.__name__}")
    for release in RELEASES
    for program in programs_of(release)["PROGRAMS"]
]
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


@pytest.mark.parametrize(("release", "program"), PROGRAMS)
def test_a_released_program_gives_the_same_results(release, program, cli, tmp_path):
    shutil.copytree(release / "inputs", tmp_path, dirs_exist_ok=True)
    results = {case: plain(result) for case, result in program(cli)}
    expected = recorded(release, "results")[program.__name__]
    for case, correction in recorded(release, "corrections").get(program.__name__, {}).items():
        expected[case] |= correction["now"]
    changed = list(differences(expected, results))
    assert not changed, "\n".join(changed)


@every_release
def test_every_released_flag_is_still_there(release, cli):
    gone = [
        f"{command} {flag}"
        for command, flags in recorded(release, "surface")["flags"].items()
        for flag in set(flags) - set(flags_of(cli, command))
    ]
    assert gone == []


@every_release
def test_every_released_call_still_fits(release):
    for function, old in recorded(release, "surface")["parameters"].items():
        new = parameters_of(function)
        positional = [each for each in old if each["kind"].startswith("POSITIONAL")]
        assert [each["name"] for each in new[: len(positional)]] == [
            each["name"] for each in positional
        ], function
        assert list(differences(by_name(old), by_name(new), function)) == []
        added = [each for name, each in by_name(new).items() if name not in by_name(old)]
        assert all("default" in each or each["kind"].startswith("VAR") for each in added), function


def by_name(parameters):
    return {each["name"]: each for each in parameters}
