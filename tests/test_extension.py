"""The additions that the architecture page shows work, in just the files that it names."""

import json
import re
import shutil
import subprocess
import sys

import pytest

import helpers as h
from tests.application.cases import PRESSED, STEADY, write

pytestmark = pytest.mark.serial


def additions(heading):
    """The page's code under a heading, by the file that its first line names."""
    page = (h.ROOT / "docs/architecture.md").read_text()
    section = page.split(f"### {heading}\n")[1].split("\n### ")[0]
    return dict(re.findall(r"```py\n# (dolfinx_mortar/\S+\.py).*?\n(.*?)```", section, re.DOTALL))


@pytest.fixture
def package(shared_path):
    """A copy of the package, which a run in its parent folder imports."""
    return shutil.copytree(h.ROOT / "dolfinx_mortar", shared_path / "dolfinx_mortar")


def summary_of(case):
    code = "import sys; from dolfinx_mortar.application.cli.main import main; sys.exit(main())"
    subprocess.run([sys.executable, "-c", code, "run", case], cwd=case.parent, check=True)
    return json.loads((case.parent / "case_results/summary.json").read_text())


def test_a_new_boundary_condition_takes_two_files(package, shared_path):
    (model, condition), (application, key) = additions("A boundary condition").items()
    with (shared_path / model).open("a") as file:
        file.write(condition)
    path = shared_path / application
    path.write_text(path.read_text().replace("boundary_keys={", "boundary_keys={" + key))
    summary = summary_of(write(shared_path, PRESSED, ("displacement = { y = 0 }", "springs = 50")))
    # The springs give way by 2 / 50, and each block by 2 (1 - 0.25^2) / 1000.
    # The springs' small force along x changes that by less than 1%.
    assert summary["probes"]["top"][1] == pytest.approx(-0.04 - 0.00375, rel=0.01)


def test_a_new_physics_takes_one_folder_and_one_file(package, shared_path):
    files = additions("A physics")
    assert len(files) == 2
    for name, code in files.items():
        (shared_path / name).parent.mkdir(exist_ok=True)
        with (shared_path / name).open("x") as file:
            file.write(code)
    text = STEADY.replace('"heat"', '"electric"').replace("temperature", "voltage")
    summary = summary_of(write(shared_path, text))
    assert summary["interfaces"]["joint"]["current"] == pytest.approx(100)
    assert summary["probes"]["inside"] == pytest.approx(90)
