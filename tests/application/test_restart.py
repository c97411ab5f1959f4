"""Checkpoints, and runs that continue from them."""

import json
import os
import signal
import subprocess
import sys
import time

from mpi4py import MPI

import numpy as np
import pytest
from pytest import approx

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar.application.folder import claimed
from tests.application.cases import SLIDING, command, contents, history, on_first_rank, solve, write

SAVING = SLIDING + "[output]\ncheckpoint_every = 2\n"
SHORTER = ("end = 0.6", "end = 0.3")


def assert_same_results(folder, reference):
    columns, expected = history(folder), history(reference)
    assert columns.keys() == expected.keys()
    for name in expected:
        assert columns[name] == approx(expected[name], abs=1e-10), name
    summaries = [json.loads((f / "summary.json").read_text()) for f in (folder, reference)]
    for name, body in summaries[1]["bodies"].items():
        assert summaries[0]["bodies"][name] == approx(body, abs=1e-10)
    for series in ("temperature", "flux"):
        cells = [{}, {}]
        for counts, place in zip(cells, (folder, reference), strict=True):
            for t, name, piece in h.read_collection(place / f"{series}.pvd"):
                counts[t, name] = counts.get((t, name), 0) + len(piece["types"])
        assert cells[0] == cells[1]


@pytest.mark.parametrize("degree", [1, 2])
def test_a_restart_on_other_ranks_ends_as_an_unbroken_run(degree, shared_path):
    text, broken = f"degree = {degree}\n" + SLIDING, shared_path / "broken"
    solve(shared_path, text)
    for end, alone in ((0.2, True), (0.4, False), (0.6, True)):
        case = write(shared_path, text, ("end = 0.6", f"end = {end}"))
        if alone:
            on_first_rank(dm.run_case, case, MPI.COMM_SELF, broken, restart=True)
        else:
            dm.run_case(case, h.WORLD, broken, restart=True)
    assert_same_results(broken, shared_path / "case_results")


class Killed(BaseException):
    pass


@pytest.mark.serial
def test_a_run_continues_whichever_file_it_was_killed_before(shared_path, monkeypatch):
    solve(shared_path, SAVING, SHORTER)
    case, broken, replace = shared_path / "case.toml", shared_path / "broken", os.replace

    def fragile(source, target):
        nonlocal left
        if (left := left - 1) < 0:
            raise Killed
        replace(source, target)

    for moment in (0, 1, 2, 4, 5, 7, 10, 15, 16, 17, 18, 22, 24, 25):
        left, folder = moment, broken / str(moment)
        with monkeypatch.context() as patch, pytest.raises(Killed):
            patch.setattr(os, "replace", fragile)
            dm.run_case(case, output=folder)
        if (folder / "history.csv").exists():
            with (folder / "history.csv").open("a") as file:
                file.write("1")
        dm.run_case(case, output=folder, restart=True)
        assert_same_results(folder, shared_path / "case_results")
        assert len(list((folder / "checkpoint").iterdir())) == 2


@pytest.mark.serial
def test_a_killed_process_is_continued(shared_path):
    solve(shared_path, SAVING, ("step = 0.1", "step = 0.01"))
    case, broken = shared_path / "case.toml", shared_path / "broken"
    code = "from dolfinx_mortar.application.command_line import script; script()"
    arguments = [sys.executable, "-c", code, "run", case, "--output", broken]
    with subprocess.Popen(arguments, cwd=h.ROOT, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not any(broken.glob("flux_pieces/time5_*")):
            time.sleep(0.002)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    dm.run_case(case, output=broken, restart=True)
    assert_same_results(broken, shared_path / "case_results")


def damage(folder):
    piece = min(folder.glob("checkpoint/*.npz"))
    piece.write_bytes(piece.read_bytes()[:-50])


def from_the_future(folder):
    header = folder / "checkpoint/checkpoint.json"
    header.write_text(header.read_text().replace('"format": 1', '"format": 2'))


@pytest.mark.parametrize(
    ("change", "harm", "message"),
    [
        (("ity = 2", "ity = 2\ntranslate = [1e-9, 0]"), None, "another mesh: 'lower'"),
        (("end = 0.6", "end = 0.2"), None, "already at t = 0.3"),
        (("", ""), damage, "is damaged"),
        (("", ""), from_the_future, "has format 2"),
        (
            ("", ""),
            lambda folder: (folder / "checkpoint/checkpoint.json").unlink(),
            "no checkpoint",
        ),
        (("", ""), lambda folder: (folder / "history.csv").unlink(), "lacks some"),
    ],
)
def test_a_restart_that_cannot_be_right_changes_nothing(change, harm, message, shared_path, capsys):
    solve(shared_path, SLIDING, SHORTER)
    results = shared_path / "case_results"
    if harm:
        on_first_rank(harm, results)
    before = contents(results)
    status, _, errors = command(capsys, "run", write(shared_path, SLIDING, change), "--restart")
    assert status == 2 and message in errors
    assert contents(results) == before


def test_two_runs_cannot_share_a_folder(shared_path, capsys):
    with claimed(shared_path / "case_results", h.WORLD):
        status, _, errors = command(capsys, "run", write(shared_path, SLIDING), "--restart")
    assert status == 2 and "Another run" in errors


SQUARE = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$Nodes\n5\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 0.5 0.5 0\n$EndNodes
$Elements\n4\n1 2 2 1 1 1 2 5\n2 2 2 1 1 2 3 5\n3 2 2 1 1 3 4 5\n4 2 2 1 1 4 1 5\n$EndElements
"""
WARMED = """
physics = "heat"
mesh = "square.msh"
bodies.square = { cells = 1, conductivity = 1e-14, density = 1, specific_heat = 1, source = 2 }
time = { end = 2, step = 1 }
probes.point = { body = "square", at = [0.25, 0.6] }
"""
#: As format 1 was first released. Every later version must continue from it.
HEADER = """{
 "format": 1, "ranks": 2, "pieces": "step1_0a1b2c3d", "physics": "heat", "degree": 1,
 "bodies": {"square": "f1689a5209d09557"}, "case": "0", "step": 1, "time": 1.0,
 "state": {"stored": {"square": 2.0}, "supplied": 2.0, "content": 7.5, "iterations": 1},
 "record": {"probes": {"point": 8.25}, "interfaces": {},
  "energy": {"stored": 2.0, "supplied": 2.0, "imbalance": 0.0},
  "bodies": {"square": {"min": 2.0, "max": 13.0}}}
}"""


def test_a_checkpoint_of_format_1_is_continued(shared_path):
    results = shared_path / "case_results"

    def recorded():
        (results / "checkpoint").mkdir(parents=True)
        (shared_path / "square.msh").write_text(SQUARE)
        (results / "history.csv").write_text("step,time,probes.point\n1,1.0,8.25\n")
        (results / "checkpoint/checkpoint.json").write_text(HEADER)
        # The temperature is 2 + x + 10 y.
        values = np.array([[2, 3, 7.5], [3, 13, 7.5], [13, 12, 7.5], [12, 2, 7.5]])[..., None]
        for rank, cells in enumerate(([3, 0], [1, 2])):
            path = results / f"checkpoint/step1_0a1b2c3d_rank{rank}.npz"
            np.savez(path, cells0=np.array(cells), values0=values[cells])

    on_first_rank(recorded)
    summary = dm.run_case(write(shared_path, WARMED), restart=True).summary
    assert (summary["steps"], summary["probes"]["point"]) == (2, approx(10.25))
    assert summary["energy"]["stored"] == approx(4)
    assert (results / "history.csv").read_text().splitlines()[1].startswith("1,1.0,8.25,")
