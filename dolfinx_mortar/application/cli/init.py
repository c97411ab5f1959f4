"""The `init` command: a commented case file to start from, for any mesh."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from mpi4py import MPI

import numpy as np

from dolfinx_mortar.application.cli import placeholders
from dolfinx_mortar.application.cli.declared_ties import Tie, declared_ties, self_tied_facets
from dolfinx_mortar.application.cli.mesh_summary import MeshSummary, name_ranges, summarise_mesh
from dolfinx_mortar.application.cli.new_files import command_line, require_free
from dolfinx_mortar.application.cli.toml_text import comment, key, quoted, table_name
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.physics import PHYSICS
from dolfinx_mortar.application.setup.bodies import bounds
from dolfinx_mortar.detection.pieces import find_touching_pieces
from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.files import write_atomically
from dolfinx_mortar.mesh.bodies import Body

DEFAULT_PHYSICS = "heat"
#: The most names in one list of groups, and the most touching pairs. A case's size is limited.
_MOST_NAMES = 40
_MOST_PAIRS = 500


def write_starting_case(
    mesh: str, physics: str, output: str | None, comm: MPI.Comm, overwrite: bool
) -> None:
    """Write the case, by default beside the mesh, and say what is left to do. Collective."""
    case = Path(output or f"{os.path.splitext(mesh)[0]}.toml")
    with shared_errors(comm):
        if comm.rank == 0:
            require_free(case, Path(mesh), overwrite)
    relative = _relative_path(mesh, case)
    console = Console(comm, mesh)
    summary = summarise_mesh(mesh, comm, console, distinct=True)
    ties, notes = declared_ties(summary.bodies, summary.contacts)
    for note in notes:
        console.warn(note)
    if pairs := [
        repr(name) for name in dict.fromkeys(t.contact.name for t in ties if not t.contact.is_tie)
    ]:
        console.warn(
            f"Contact is not solved, so these contact pairs become ties: {', '.join(pairs)}. "
            "Their sides can neither part nor slide."
        )
    text = _Draft(summary, physics, ties).text(relative, notes)
    with shared_errors(comm):
        if comm.rank == 0:
            write_atomically(case, text.encode())
    console.say(
        f"Wrote {case}. Replace each PLACEHOLDER in it, and add boundary conditions. Then:\n"
        f"{command_line('check', case)}\n{command_line('run', case)}"
    )


def _relative_path(mesh: str, case: Path) -> str:
    # ".." leads out of the folder that a link points to.
    folder, name = os.path.split(mesh)
    real = os.path.join(os.path.realpath(folder), name)
    relative = os.path.relpath(real, os.path.realpath(case.parent))
    # A case takes a backslash for a separator, and a leading ~ for a home folder.
    text = os.fsencode(relative).decode(errors="replace")
    if "\\" in text or "\ufffd" in text:
        raise MortarError(f"A case file cannot hold the path {relative!r}. Rename the mesh file.")
    return f"./{text}" if text.startswith("~") else text


class _Draft:
    """The sections of a starting case, each as its lines. `text` is collective."""

    def __init__(self, summary: MeshSummary, physics: str, ties: list[Tie]):
        self._summary = summary
        self._physics_name = physics
        self._physics = PHYSICS[physics]
        self._materials = placeholders.materials(self._physics)
        self._ties = ties
        #: The name of each body in the case, by that of its group.
        self._names: dict[str, str] = {}
        for body in summary.bodies:
            self._names[body.name] = table_name(body.name, self._names.values())
        self._interface_names: set[str] = set()

    def text(self, mesh: str, notes: list[str]) -> str:
        """The whole file. The boundary conditions come last, so that users can append theirs."""
        sections = [
            self._heading(mesh),
            self._parameters(),
            *map(self._body, self._summary.bodies),
            *map(self._tie, self._ties),
            *map(comment, notes),
            self._touching(),
            self._boundaries(),
        ]
        paragraphs = ("\n".join(lines) for lines in sections)
        return "\n\n".join(filter(None, paragraphs)) + "\n"

    def _heading(self, mesh: str) -> Iterator[str]:
        bodies = self._summary.bodies
        corners = np.concatenate([bounds(body.mesh) for body in bodies])
        extent = " x ".join(f"{length:.4g}" for length in np.ptp(corners, axis=0))
        yield from comment(
            "A case to start from. Replace each PLACEHOLDER, and append boundary conditions."
        )
        yield "#"
        yield from comment(
            f"The mesh measures {extent}. Give all values in units that suit its unit of length, "
            "or give each body a scale: with scale = 1e-3, millimetres become metres."
        )
        yield ""
        yield f"physics = {quoted(self._physics_name)}"
        yield f"mesh = {quoted(mesh)}"
        order = max(body.mesh.geometry.cmaps[0].degree for body in bodies)
        if order == 1 and placeholders.locks(self._physics):
            yield "degree = 2    # 1 is faster, but too stiff in bending"
        else:
            yield f"degree = {order}    # the order of the mesh's cells"
        if self._summary.dim == 2:
            for name, words in self._physics.plane_keys.items():
                others = " or ".join(map(quoted, words[1:]))
                yield f"{name} = {quoted(words[0])}    # PLACEHOLDER: or {others}"

    def _parameters(self) -> Iterator[str]:
        yield "# All bodies use these values. For another material, give a body its own numbers."
        optional = [name for name in self._physics.body_keys if name not in self._materials]
        if optional:
            yield from comment(f"A body may also have: {', '.join(optional)}.")
        yield "[parameters]"
        for name, (value, hint) in self._materials.items():
            yield f"{name} = {value}    # PLACEHOLDER{f': {hint}' if hint else ''}"

    def _body(self, body: Body) -> Iterator[str]:
        yield f"[bodies.{key(self._names[body.name])}]"
        if not self._summary.is_one_body:
            yield f"cells = {quoted(body.name)}"
        for name in self._materials:
            yield f"{name} = {quoted(name)}"
        if (pieces := self._summary.pieces[body.name]) > 1:
            if find_touching_pieces(body.mesh, excluded=self_tied_facets(body, self._ties)):
                yield f'pieces = "tied"    # it is in {pieces} pieces; those that touch are tied'
            else:
                yield f"# It is in {pieces} pieces that share no nodes."
        yield from _listed("cells", (name for name in body.cells if name != body.name))
        yield from _listed("facets", body.facets)
        yield from _listed("nodes", body.nodes)

    def _interface_heading(self, wanted: str) -> str:
        name = table_name(wanted, self._interface_names)
        self._interface_names.add(name)
        return f"[interfaces.{key(name)}]"

    def _tie(self, tie: Tie) -> Iterator[str]:
        contact = tie.contact
        name = contact.name
        if sum(other.contact is contact for other in self._ties) > 1:
            name += f"-{tie.secondary_body}-{tie.primary_body}"
        if contact.is_tie:
            yield "# A tie of the mesh file."
        else:
            yield "# A contact pair of the mesh file. Contact is not solved, so here it is a tie."
        yield self._interface_heading(name)
        for role, body, group in (
            ("secondary", tie.secondary_body, contact.secondary),
            ("primary", tie.primary_body, contact.primary),
        ):
            yield f"{role} = {{ body = {quoted(self._names[body])}, facets = {quoted(group)} }}"
        if contact.tolerance:
            yield f"search_distance = {float(contact.tolerance)!r}"

    def _touching(self) -> Iterator[str]:
        declared = [{tie.secondary_body, tie.primary_body} for tie in self._ties]
        pairs = [p for p in self._summary.touching if {p.secondary, p.primary} not in declared]
        if not pairs:
            if len(self._summary.bodies) > 1 and not self._ties:
                yield "# No bodies touch."
            return
        yield "# This table ties all pairs that touch and that no [interfaces] table lists."
        yield "[other_interfaces]"
        if self._physics.model.contact:
            yield "# contact = true    # lets the faces part and slide, here or in an interface"
            yield "# friction.coefficient = 0.2"
        yield ""
        keys = ", ".join(self._physics.interface_keys)
        yield f"# These pairs touch.{f' An interface may also have: {keys}.' if keys else ''}"
        for pair in pairs[:_MOST_PAIRS]:
            names = [self._names[pair.secondary], self._names[pair.primary]]
            yield f"# {self._interface_heading('-'.join(names))}"
            yield f"# between = [{', '.join(map(quoted, names))}]    # area {pair.area:.6g}"
        if len(pairs) > _MOST_PAIRS:
            yield f"# ... and {len(pairs) - _MOST_PAIRS} more, which `dolfinx-mortar info` lists."

    def _boundaries(self) -> Iterator[str]:
        first, *others = placeholders.conditions(self._physics, self._summary.dim)
        yield from comment(
            "Each [[boundaries]] entry gives some facets a condition. To see where the groups of "
            "facets lie, run `dolfinx-mortar info MESH --picture`."
        )
        yield "#"
        yield "# [[boundaries]]"
        body = self._summary.bodies[0]
        plane = f'where = "x <= {bounds(body.mesh)[0, 0]:.15g}"'
        groups = [str(name) for other in self._summary.bodies for name in other.facets]
        yield (
            f"# facets = {quoted(groups[0])}    # or a list, or {plane}" if groups else f"# {plane}"
        )
        yield f"# {first}"
        if others:
            yield "#"
            yield "# Other conditions:"
            yield from (f"# {line}" for line in others)


def _listed(kind: str, names: Iterable[object]) -> list[str]:
    """A comment with the names of some groups, if there are any."""
    ranges = [" to ".join(map(quoted, ends)) for ends in name_ranges(names)]
    more = " and more" if len(ranges) > _MOST_NAMES else ""
    return comment(f"Groups of {kind}: {', '.join(ranges[:_MOST_NAMES])}{more}") if ranges else []
