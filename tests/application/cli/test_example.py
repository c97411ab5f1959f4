"""The commands that a new user tries first."""

import pytest
from pytest import approx

import dolfinx_mortar as dm
from tests.application.cases import command, contents, on_first_rank


def test_the_version_is_printed_once(capsys):
    assert command(capsys, "--version") == (0, f"dolfinx-mortar {dm.__version__}\n", "")


def test_all_the_power_of_the_example_crosses_its_joint(capsys, shared_path, monkeypatch):
    monkeypatch.chdir(shared_path)
    status, printed, errors = command(capsys, "example")
    assert (status, errors) == (0, "")
    assert printed.count("dolfinx-mortar run example/case.toml\n") == 1
    summary = dm.run_case("example/case.toml", quiet=True).summary
    assert summary["warnings"] == []
    assert abs(summary["interfaces"]["joint"]["heat_flow"]) == approx(50)
    assert summary["interfaces"]["joint"]["area"] == approx(0.02**2)


@pytest.mark.parametrize("name", ["case.toml", "mesh.msh"])
def test_the_example_replaces_a_file_only_when_asked(capsys, shared_path, name):
    on_first_rank((shared_path / name).write_text, "mine")
    status, _, errors = command(capsys, "example", shared_path)
    assert (status, errors.count(name), errors.count("--overwrite")) == (2, 1, 1)
    assert contents(shared_path) == {shared_path / name: b"mine"}
    assert command(capsys, "example", shared_path, "--overwrite")[0] == 0
    written = contents(shared_path)
    assert sorted(path.name for path in written) == ["case.toml", "mesh.msh"]
    assert all(b'"plate"' in data for data in written.values())


def test_a_file_in_place_of_the_folder_is_bad_input(capsys, shared_path):
    on_first_rank((shared_path / "file").write_text, "mine")
    status, _, errors = command(capsys, "example", shared_path / "file")
    assert (status, errors.count("Cannot write")) == (2, 1)
    assert contents(shared_path) == {shared_path / "file": b"mine"}
