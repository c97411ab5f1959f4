"""The package leaves no state on the communicators of meshes."""

import subprocess
import sys

import pytest

import helpers as h

TYPO = """
import dolfinx_mortar as dm
import helpers as h

def used_meshes():
    sides = h.stack(("triangle", "triangle"))
    gamma = dm.Interface(*sides)
    return [mesh for mesh, _ in sides]

print(used_meshes(), misspelt)
"""


@pytest.mark.serial
def test_an_exception_that_frees_meshes_is_reported_and_does_not_hang():
    command = [sys.executable, "-c", TYPO]
    done = subprocess.run(
        command, cwd=h.ROOT / "tests", capture_output=True, text=True, timeout=200
    )
    assert done.stderr.splitlines()[-1] == "NameError: name 'misspelt' is not defined"
