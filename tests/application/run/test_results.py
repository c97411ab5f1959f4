"""What the commands print and write."""

import inspect
import json
import re

import matplotlib.image
import numpy as np
import pytest
from pytest import approx

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar.solvers.block_solver import BlockSolver
from tests.application import cases
from tests.application.cases import SLIDING, STEADY, command, contents, history, solve, write
from tests.mesh.mesh_checks import write_msh2


def test_info_lists_bodies_groups_and_contacts(shared_path, capsys):
    write(shared_path, STEADY)
    status, printed, _ = command(capsys, "info", shared_path / "blocks.msh")
    assert status == 0
    for line in ("lower +triangle", "upper +quadrilateral", "upper +upper_sides +facets +10\n"):
        assert len(re.findall(line, printed)) == 1
    assert re.search(r"(upper +lower|lower +upper) +1 ", printed)


def test_info_looks_through_a_group_of_the_whole_assembly(shared_path, capsys):
    # The group 1 holds the two triangles of the group 2, and the square of the group 3.
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (2, 1)]
    cells = [(2, 2, 1, 2, 3), (2, 2, 1, 3, 4), (3, 3, 2, 5, 6, 3)]
    rows = [(kind, group, own, *nodes) for kind, own, *nodes in cells for group in (1, own)]
    nodes = {k: (x, y, 0) for k, (x, y) in enumerate(corners, 1)}
    path = write_msh2(h.WORLD, shared_path / "all.msh", nodes, rows)
    status, printed, _ = command(capsys, "info", path)
    assert status == 0 and re.search(r"touches.*\n2 +3 +1 +0\n$", printed)
    assert re.findall(r"\n(\d) +1 +cells +(\d)", printed) == [("2", "2"), ("3", "1")]


def test_a_solvers_warning_is_given_once_and_kept(shared_path, capsys, monkeypatch):
    monkeypatch.setattr(
        "dolfinx_mortar.solvers.block_solver.candidates", lambda *_: ["ilu", "direct"]
    )
    text = STEADY + "[solver]\npetsc_options = { ksp_max_it = 2 }\n"
    status, _, errors = command(capsys, "run", write(shared_path, text))
    (warning,) = json.loads((shared_path / "case_results/summary.json").read_text())["warnings"]
    assert status == 0 and "Falling back" in warning and errors.count(warning) == 1


def test_check_reports_coverage_and_gap_and_writes_nothing(shared_path, capsys):
    case = write(shared_path, STEADY, ("ity = 4", "ity = 4\ntranslate = [0.25, 0.01]"))
    before = contents(shared_path)
    status, printed, errors = command(capsys, "check", case)
    assert (status, errors) == (0, "")
    assert re.search(r"joint +upper +lower +0.75 +75.0% +0.01\n", printed)
    assert contents(shared_path) == before


def test_a_run_prints_plain_progress_and_then_its_results(shared_path, capsys):
    status, printed, errors = command(capsys, "run", write(shared_path, SLIDING))
    assert (status, errors) == (0, "") and "\r" not in printed
    assert re.findall(r"step (\d)/6  t = \S+  \d+ s left", printed) == list("123456")
    assert re.search(r"joint +0.7 +0.7 +\S+ +\S+ +1.05\n", printed)


def test_the_summary_has_the_keys_of_format_1(shared_path):
    summary = solve(shared_path, 'exact = "0"\n' + SLIDING)
    assert summary == json.loads((shared_path / "case_results/summary.json").read_text())
    extent = [summary[key] for key in ("format", "ranks", "time", "steps")]
    assert extent == [1, h.WORLD.size, 0.6, 6]
    assert summary["bodies"]["lower"].keys() >= {"cells", "dofs", "min", "max", "mean"}
    joint = summary["interfaces"]["joint"]
    assert joint.keys() >= {"area", "coverage", "max_gap", "heat_flow", "friction_heat"}
    assert summary["energy"].keys() >= {"stored", "supplied", "imbalance"}
    assert summary["errors"].keys() >= {"l2", "h1"}
    assert summary["solver"]["strategy"] == "direct" and summary["solver"]["iterations"] >= 1
    assert summary["timings"]["solve"] > 0 and isinstance(summary["probes"]["inside"], float)


def test_the_iterations_are_those_of_newtons_longest_step(shared_path, monkeypatch):
    counts, solve_block = [], BlockSolver.solve

    def counted(self, *arguments):
        # A tight tolerance makes the second of the steps the longest.
        self.method.ksp.setTolerances(rtol=1e-13 if len(counts) == 1 else 1e-7)
        solution = solve_block(self, *arguments)
        counts.append(self.method.ksp.getIterationNumber())
        return solution

    monkeypatch.setattr(BlockSolver, "solve", counted)
    changes = [(f"conductivity = {k}\n", 'conductivity = "1 + 0.01*T"\n') for k in (2, 4)]
    text = STEADY + '[solver]\nstrategy = "ilu"\n'
    summary = solve(shared_path, text, *changes, ("conductance = 4", ""))
    assert summary["solver"]["iterations"] == max(counts) > max(counts[-1], np.mean(counts) + 1)


def test_a_run_ends_though_one_rank_holds_on_to_its_frames(shared_path, monkeypatch):
    held = []

    def draw(*_):
        if h.WORLD.rank == 0:
            held.append(inspect.stack(0))

    monkeypatch.setattr("dolfinx_mortar.application.run.reports.write_overview", draw)
    assert h.WORLD.allgather(solve(shared_path, STEADY)["steps"]) == [0] * h.WORLD.size


def test_names_stay_text_in_every_file(shared_path, picture):
    name, folder = '=Süd, "<$1_$>" ../&', shared_path / "mes données [1]"
    quoted = json.dumps(name)
    text = SLIDING.replace('body = "upper"', f"body = {quoted}")
    renamed = [(f"{old}", f"{old[:-5]}{quoted}") for old in ("bodies.upper", "interfaces.joint")]
    summary = solve(folder, text, *renamed, ("inside", quoted))
    results = folder / "case_results"
    assert history(results)[f"probes.{name}"][-1] == summary["probes"][name]
    assert {n for _, n, _ in h.read_collection(results / "temperature.pvd")} == {"lower", name}
    assert {n for _, n, _ in h.read_collection(results / "flux.pvd")} == {name}
    assert all(re.fullmatch(r"[\w.]+", path.name, re.ASCII) for path in results.rglob("*"))


def read_with_vtk(path):
    """The time, the name and the grid of each piece. The .pvd reader is ParaView's, not VTK's."""
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader
    from vtkmodules.vtkIOXMLParser import vtkXMLDataParser

    parser = vtkXMLDataParser()
    parser.SetFileName(str(path))
    assert parser.Parse()
    collection = parser.GetRootElement().FindNestedElementWithName("Collection")
    for k in range(collection.GetNumberOfNestedElements()):
        entry, reader = collection.GetNestedElement(k), vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(path.parent / entry.GetAttribute("file")))
        reader.Update()
        if reader.GetOutput().GetNumberOfCells():
            yield (
                float(entry.GetAttribute("timestep")),
                entry.GetAttribute("name"),
                reader.GetOutput(),
            )


def integral(grids, name):
    from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes

    total = 0.0
    for grid in grids:
        integrator = vtkIntegrateAttributes()
        integrator.SetInputData(grid)
        integrator.Update()
        total += integrator.GetOutput().GetPointData().GetArray(name).GetValue(0)
    return total


def test_vtk_reads_the_moving_fields_and_the_flux(shared_path):
    summary = solve(shared_path, SLIDING + "[output]\nevery = 4\n")
    pieces = list(read_with_vtk(shared_path / "case_results/temperature.pvd"))
    assert sorted({time for time, _, _ in pieces}) == [0, 0.4, 0.6]

    def grids(*key):
        return [grid for time, name, grid in pieces if (time, name) == key]

    assert integral(grids(0, "upper"), "temperature") == approx(1.5, rel=1e-2)
    assert min(grid.GetBounds()[0] for grid in grids(0.6, "upper")) == approx(0.3)
    assert integral(grids(0.6, "lower"), "temperature") == approx(
        summary["bodies"]["lower"]["mean"]
    )
    pieces = list(read_with_vtk(shared_path / "case_results/flux.pvd"))
    flows = history(shared_path / "case_results")["interfaces.joint.heat_flow"]
    assert integral(grids(0.4, "joint"), "flux") == approx(flows[3])


@pytest.mark.parametrize("mesh", [{}, cases.SOLID])
def test_the_overview_shows_the_hot_end_above_the_cold(mesh, shared_path, picture):
    solve(shared_path, STEADY[: STEADY.index("[probes]")], **mesh)
    image = matplotlib.image.imread(shared_path / "case_results/overview.png")
    red, _, blue, _ = np.moveaxis(image[:, : int(0.85 * image.shape[1])], 2, 0)
    hot, cold = np.nonzero(red > blue + 0.3)[0], np.nonzero(blue > red + 0.3)[0]
    assert min(len(hot), len(cold)) > 10_000 and hot.mean() < cold.mean() - 100


def test_results_are_replaced_only_when_asked(shared_path, capsys):
    solve(shared_path, SLIDING)
    results, case = shared_path / "case_results", write(shared_path, STEADY)
    cases.on_first_rank((results / "notes.txt").write_text, "mine")
    before = contents(results)
    for flags in ([], ["--restart"]):
        status, _, errors = command(capsys, "run", case, *flags)
        assert status == 2 and "--overwrite" in errors
    with pytest.raises(dm.MortarError, match="outside"):
        solve(shared_path, STEADY, ("1.6]", "9]"))
    assert contents(results) == before
    assert command(capsys, "run", write(shared_path, STEADY), "--overwrite")[0] == 0
    assert (results / "notes.txt").read_text() == "mine"
    assert len(list((results / "temperature_pieces").iterdir())) == 2 * h.WORLD.size
    assert history(results)["step"] == [0]
