"""The keys of a case file that all physics share."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Collection, Mapping
from functools import reduce
from operator import getitem
from pathlib import Path

from mpi4py import MPI

from dolfinx_mortar.application.case import specs
from dolfinx_mortar.application.case.encoding import read_tables
from dolfinx_mortar.application.case.entries import Entry
from dolfinx_mortar.application.case.expressions import (
    NAME,
    PLACE,
    RESERVED,
    VARIABLES,
    Node,
)
from dolfinx_mortar.application.case.materials import read_solid
from dolfinx_mortar.application.case.periodicity import read_periodicity
from dolfinx_mortar.application.case.readers import read_record
from dolfinx_mortar.application.case.schedule import Schedule
from dolfinx_mortar.application.case.tables import read_table
from dolfinx_mortar.application.case.values import Formula, Record
from dolfinx_mortar.application.physics import PHYSICS
from dolfinx_mortar.application.physics.declaration import Declaration
from dolfinx_mortar.errors import shared_errors
from dolfinx_mortar.models.conditions import Prescribed
from dolfinx_mortar.models.coupling import methods
from dolfinx_mortar.models.coupling.pieces import PIECES
from dolfinx_mortar.models.description import DEFAULT_DEGREE
from dolfinx_mortar.models.ranges import NOT_NEGATIVE, POSITIVE, Range
from dolfinx_mortar.models.schemes import SCHEMES
from dolfinx_mortar.models.tables import Table
from dolfinx_mortar.multipliers.families import FAMILIES
from dolfinx_mortar.output.series import FORMATS
from dolfinx_mortar.solvers.petsc_options import OptionValues
from dolfinx_mortar.solvers.strategies.choice import STRATEGIES

_MAX_DEGREE = 4
_MAX_STEPS = 10_000_000
_TOLERANCE = Range("above 0 and below 1", lambda value: 0 < value < 1)
_JOINT_KEYS = ("multiplier", "stabilisation", "search_distance")
_TOP_KEYS = (
    *("physics", "mesh", "degree", "parameters", "bodies", "boundaries", "interfaces"),
    *("other_interfaces", "materials", "tables", "axisymmetric"),
    *("time", "probes", "exact", "solver", "output"),
)


def read_case(path: Path, comm: MPI.Comm) -> specs.Case:
    """Read a case file on rank 0, and check all that needs no mesh. Collective."""
    with shared_errors(comm):
        tables = read_tables(path) if comm.rank == 0 else {}
    definitions: dict[str, Node | Table] = {}
    top = Entry("", comm.bcast(tables), definitions)
    top.table(*_TOP_KEYS, *(key for physics in PHYSICS.values() for key in _own_keys(physics)))
    physics = PHYSICS[top["physics"].choice("physics", PHYSICS)]
    top.table(*_TOP_KEYS, *_own_keys(physics))
    points = {}
    for name, entry in top["tables"].named().items():
        key = _new_name(name, entry, definitions)
        definitions[key], points[key] = read_table(entry, path.parent, comm)
    for name, entry in top["parameters"].named().items():
        definitions[_new_name(name, entry, definitions)] = entry.formula(VARIABLES).tree
    # One list of materials may serve the cases of all physics.
    material_keys = dict.fromkeys(key for other in PHYSICS.values() for key in other.body_keys)
    materials = {name: e.table(*material_keys) for name, e in top["materials"].named().items()}
    if not top["bodies"].named():
        top["bodies"].wrong("at least one table [bodies.NAME]")
    bodies = {
        name: _body(entry, physics, materials, top["mesh"], path.parent)
        for name, entry in top["bodies"].named().items()
    }
    boundaries = top["boundaries"].otherwise([]).items("each entry the heading [[boundaries]]")
    interfaces = {n: _interface(e, physics, bodies) for n, e in top["interfaces"].named().items()}
    output = top["output"].table("directory", "format", "every", "checkpoint_every")
    directory = output["directory"].otherwise(f"{path.stem}_results")
    solver = top["solver"].table("strategy", "rtol", "petsc_options")
    lasting = {key: value for key, value in top.value.items() if key not in ("time", "output")}
    if points:
        lasting["points"] = points
    constants = {
        k: top[k].number(allowed) for k, allowed in physics.constant_keys.items() if top[k]
    }
    scheme_keys = ("scheme", "tolerance") if physics.model.has_time_derivative else ()
    time = top["time"].table("end", "step", *scheme_keys, *physics.time_keys)
    if time_options := _choices(time, physics.time_keys):
        lasting["time"] = time_options
    return specs.Case(
        path=path,
        physics=physics,
        bodies=bodies,
        boundaries=_boundaries(boundaries, physics, bodies),
        interfaces=interfaces if top["interfaces"] else None,
        other_interfaces=top["other_interfaces"].optional(_other_interfaces, physics),
        axisymmetric=top["axisymmetric"].otherwise(False).flag(),
        probes={name: _probe(entry, bodies) for name, entry in top["probes"].named().items()},
        schedule=time.optional(_schedule),
        exact=top["exact"].optional(physics.exact),
        degree=top["degree"].optional(Entry.integer, 1, _MAX_DEGREE) or DEFAULT_DEGREE,
        field_options={**_choices(top, physics.plane_keys), **time_options, **constants},
        strategy=solver["strategy"].otherwise("auto").choice("strategy", STRATEGIES),
        petsc_options=_petsc_options(solver),
        directory=directory.path(path.parent),
        series_format=output["format"].otherwise("pvd").choice("format", FORMATS),
        every=output["every"].otherwise(1).integer(1),
        checkpoint_every=output["checkpoint_every"].optional(Entry.integer, 1),
        digest=hashlib.sha256(json.dumps(lasting, sort_keys=True).encode()).hexdigest(),
    )


def _choices(table: Entry, keys: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
    """The word for each of the keys that the table has."""
    return {key: table[key].choice(key, words) for key, words in keys.items() if table[key]}


def _own_keys(physics: Declaration) -> list[str]:
    return [*physics.plane_keys, *physics.constant_keys]


def _new_name(name: str, entry: Entry, definitions: Mapping[str, Node | Table]) -> str:
    """The name of a table or a parameter."""
    name = unicodedata.normalize("NFC", name)
    if name in RESERVED or not re.fullmatch(NAME, name):
        entry.refuse("Give a name of letters, digits and _ that no variable or function has.")
    if isinstance(definitions.get(name), Table):
        entry.refuse("A table has this name. Give another.")
    return name


def _body(
    entry: Entry,
    physics: Declaration,
    materials: Mapping[str, Entry],
    case_mesh: Entry,
    folder: Path,
) -> specs.BodySpec:
    entry.table(
        "mesh", "cells", "scale", "translate", "motion", "pieces", "material", *physics.body_keys
    )
    mesh = entry["mesh"] or case_mesh
    return specs.BodySpec(
        key=entry.key,
        mesh=mesh.path(folder),
        mesh_key=mesh.key,
        cells=entry["cells"].optional(Entry.groups),
        scale=entry["scale"].otherwise(1).number(POSITIVE),
        translate=entry["translate"].optional(Entry.vector, ""),
        motion=entry["motion"].optional(_motion),
        ties_pieces=entry["pieces"].otherwise("separate").choice("value", PIECES) == "tied",
        solid=read_solid(entry, materials, physics.model.solid, physics.body_keys),
    )


def _motion(entry: Entry) -> specs.Motion:
    if not entry.table("displacement", "rotation").value:
        entry.wrong("a displacement, a rotation or both")
    rotation = entry["rotation"].table("center", "axis", "angle")
    return specs.Motion(
        entry.key,
        entry["displacement"].optional(Entry.vector, "t"),
        rotation["angle"].formula("t") if rotation else None,
        rotation["center"].optional(Entry.vector, ""),
        rotation["axis"].optional(Entry.vector, ""),
    )


def _selection(entry: Entry, bodies: list[str]) -> specs.Selection:
    facets = entry["facets"].optional(Entry.groups)
    nodes = entry["nodes"].optional(_nodes)
    if nodes and (facets or entry["where"]):
        entry["nodes"].refuse("It takes the place of facets and where. Give it, or those.")
    return specs.Selection(entry.key, bodies, facets, entry["where"].optional(_condition), nodes)


def _condition(entry: Entry) -> Formula:
    where = entry.formula(PLACE)
    if where.tree.names and where.tree.head in (*PLACE, "+", "-", "/", "negative"):
        entry.wrong('a condition, such as "x < 1e-9"')
    return where


def _nodes(entry: Entry) -> list[str | int] | Formula:
    if isinstance(entry.value, dict):
        return _condition(entry.table("where")["where"])
    return entry.groups()


def _boundaries(
    entries: list[Entry], physics: Declaration, known: Collection[str]
) -> list[specs.BoundarySpec]:
    boundaries: list[specs.BoundarySpec] = []
    for entry in entries:
        boundary = _boundary(entry, physics, known)
        for other in boundaries if boundary.name else ():
            if other.name == boundary.name:
                entry["name"].refuse(f"{other.selection.key} has this name. Give another.")
        boundaries.append(boundary)
    return boundaries


def _boundary(entry: Entry, physics: Declaration, known: Collection[str]) -> specs.BoundarySpec:
    readers = physics.boundary_keys
    entry.table("name", "body", "facets", "where", "nodes", *readers)
    body = entry["body"].otherwise(list(known))
    listed = [body] if isinstance(body.value, str) else body.items("a body's name or a list")
    if not listed:
        body.wrong("at least one body")
    bodies = list(dict.fromkeys(item.choice("body", known) for item in listed))
    conditions = {name: read(entry[name]) for name, read in readers.items() if entry[name]}
    if not conditions:
        entry.refuse(f"It has no condition. Give one of {', '.join(readers)}.")
    for name, record in conditions.items():
        fixes_all = issubclass(record.kind, Prescribed) and isinstance(
            record.values["value"], Formula
        )
        rivals = [r for r in conditions.values() if physics.part_of(r) == physics.part_of(record)]
        if fixes_all and len(rivals) > 1:
            entry.refuse(f"A {name} leaves no room for another condition. Remove one of them.")
    return specs.BoundarySpec(
        _selection(entry, bodies), conditions, entry["name"].optional(Entry.name)
    )


def _side(entry: Entry, known: Collection[str]) -> specs.Selection:
    if isinstance(entry.value, str):
        return specs.Selection(entry.key, [entry.choice("body", known)], None, None)
    if not isinstance(entry.value, dict):
        entry.wrong('a body\'s name, or a table such as { body = "pad", facets = "face" }')
    return _selection(entry.table("body", "facets", "where"), [entry["body"].choice("body", known)])


def _interface(entry: Entry, physics: Declaration, known: Collection[str]) -> specs.InterfaceSpec:
    own_keys = "secondary", "primary", "between", "periodic", "sectors"
    entry.table(*own_keys, *_joint_keys(physics))
    sides = [entry["secondary"], entry["primary"]]
    if between := entry["between"]:
        if any(sides):
            between.refuse("Give either this, or secondary and primary.")
        sides = between.pair("a list of two sides")
    return _joint(entry, physics, (_side(sides[0], known), _side(sides[1], known)), not between)


def _other_interfaces(entry: Entry, physics: Declaration) -> specs.InterfaceSpec:
    entry.table(*_joint_keys(physics))
    nothing = specs.Selection(entry.key, [], None, None)
    return _joint(entry, physics, (nothing, nothing), ordered=False)


def _joint_keys(physics: Declaration) -> list[str]:
    of_contact = ["contact", *physics.contact_keys] if physics.model.contact else []
    return list(dict.fromkeys([*_JOINT_KEYS, *physics.interface_keys, *of_contact]))


def _law(entry: Entry, physics: Declaration) -> tuple[Record, methods.Method | None]:
    """The law of an interface, and the method that enforces it unless its faces may part."""
    if physics.model.contact and entry["contact"].otherwise(False).flag():
        for key in ("multiplier", "stabilisation"):
            if entry[key]:
                entry[key].refuse("A contact always has dual multipliers. Leave this key out.")
        for key in ("periodic", "sectors"):
            if entry[key]:
                entry[key].refuse("Only a tie can have it, and no contact. Leave one of them out.")
        return read_record(entry, physics.model.contact, physics.contact_keys), None
    for key in physics.contact_keys:
        if entry[key] and key not in physics.interface_keys:
            entry[key].refuse("These faces are tied. Add contact = true, or leave this key out.")
    method = _method(entry["multiplier"], entry["stabilisation"])
    return read_record(entry, physics.model.law, physics.interface_keys), method


def _joint(
    entry: Entry,
    physics: Declaration,
    sides: tuple[specs.Selection, specs.Selection],
    ordered: bool,
) -> specs.InterfaceSpec:
    law, method = _law(entry, physics)
    sided = [reduce(getitem, key.split("."), entry) for key in physics.sided_keys]
    return specs.InterfaceSpec(
        key=entry.key,
        sides=sides,
        ordered=ordered,
        law=law,
        method=method,
        search_distance=entry["search_distance"].optional(Entry.number, POSITIVE),
        sided_keys=tuple(item.key for item in sided if item),
        periodicity=read_periodicity(entry, has_facets=not any(side.is_open for side in sides)),
    )


def _method(multiplier: Entry, stabilisation: Entry) -> methods.Method:
    family = degree = None
    if isinstance(multiplier.value, dict):
        multiplier.table("family", "degree")
        family = multiplier["family"].choice("multiplier family", FAMILIES)
        degree = multiplier["degree"].optional(Entry.integer, 0, 100)
    elif multiplier:
        family = multiplier.choice("multiplier family", FAMILIES)
    if family == "polynomial" and degree is None:
        multiplier.wrong('the degree too, as in { family = "polynomial", degree = 4 }')
    if not stabilisation or stabilisation.value is False:
        return methods.Mortar(family, degree)
    delta = None if stabilisation.value is True else stabilisation.number(NOT_NEGATIVE)
    return methods.Stabilised(family or "discontinuous", degree, delta=delta)


def _probe(entry: Entry, known: Collection[str]) -> specs.ProbeSpec:
    entry.table("body", "at")
    return specs.ProbeSpec(entry["body"].choice("body", known), entry["at"].vector(""))


def _schedule(entry: Entry) -> Schedule:
    end = entry["end"].number(POSITIVE)
    step = entry["step"].number(POSITIVE)
    if end / step > _MAX_STEPS and not entry["tolerance"]:
        entry["step"].refuse(f"A run may have {_MAX_STEPS} steps at most. Give a longer step.")
    scheme = entry["scheme"].otherwise("euler").choice("scheme", SCHEMES)
    return Schedule(end, step, scheme, entry["tolerance"].optional(Entry.number, _TOLERANCE))


def _petsc_options(solver: Entry) -> OptionValues:
    options: dict[str, object] = {}
    if solver["rtol"]:
        options["ksp_rtol"] = solver["rtol"].number(_TOLERANCE)
    for name, entry in solver["petsc_options"].named().items():
        if not isinstance(entry.value, str | int | float):
            entry.wrong("a number, a text, true or false")
        options[name.lstrip("-")] = entry.value
    return options
