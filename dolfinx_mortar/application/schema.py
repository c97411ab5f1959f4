"""The keys of a case file."""

import hashlib
import json
import os
import re
import sys
import unicodedata
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfinx_mortar.application import case as spec
from dolfinx_mortar.application.entries import FIELD, PLACE, STATE, Entry, Vector
from dolfinx_mortar.application.expressions import NAME, RESERVED, Node
from dolfinx_mortar.application.text import read_tables
from dolfinx_mortar.errors import shared_errors
from dolfinx_mortar.models import methods
from dolfinx_mortar.models.elasticity.part import POISSON
from dolfinx_mortar.models.ranges import NOT_NEGATIVE, POSITIVE, SHARE, Range
from dolfinx_mortar.multipliers.families import FAMILIES
from dolfinx_mortar.solvers.strategies.choice import STRATEGIES

_MAX_DEGREE, _MAX_STEPS = 4, 10_000_000
_TOLERANCE = Range("above 0 and below 1", lambda value: 0 < value < 1)
_TOP = ("physics", "mesh", "degree", "parameters", "bodies", "boundaries", "interfaces", "time")
_TOP_REST = ("probes", "exact", "solver", "output")


def _positive(entry: Entry) -> Any:
    return entry.formula(STATE, POSITIVE)


def _convection(entry: Entry) -> dict[str, Any]:
    entry.table("coefficient", "ambient")
    coefficient = entry["coefficient"].formula(STATE, NOT_NEGATIVE)
    return {"coefficient": coefficient, "ambient": entry["ambient"].formula(STATE)}


def _displacement(entry: Entry) -> Vector:
    if not isinstance(entry.value, dict):
        return entry.vector()
    if not entry.table(*PLACE).value:
        entry.wrong("some components, as in { z = 0 }")
    return Vector(entry.key, [entry[axis].formula() if entry[axis] else None for axis in PLACE])


_BODY_VALUES: dict[str, dict[str, Callable[[Entry], Any]]] = {
    "heat": {
        "conductivity": _positive,
        "density": _positive,
        "specific_heat": _positive,
        "source": lambda entry: entry.formula(STATE),
        "initial": Entry.formula,
    },
    "elasticity": {
        "young": lambda entry: entry.formula(FIELD, POSITIVE),
        "poisson": lambda entry: entry.formula(FIELD, POISSON),
        "body_force": Entry.vector,
    },
}
_CONDITIONS: dict[str, dict[str, Callable[[Entry], Any]]] = {
    "heat": {
        "temperature": Entry.formula,
        "flux": lambda entry: entry.formula(STATE),
        "convection": _convection,
    },
    "elasticity": {
        "displacement": _displacement,
        "traction": Entry.vector,
        "pressure": Entry.formula,
    },
}


def read_case(path: Path, comm: MPI.Comm) -> spec.Case:
    """Read a case file on rank 0, and check all that needs no mesh. Collective."""
    with shared_errors(comm):
        tables = read_tables(path) if comm.rank == 0 else {}
    parameters: dict[str, Node] = {}
    top = Entry("", comm.bcast(tables), parameters)
    top.table(*_TOP, *_TOP_REST, *(["plane"] if top["physics"].value != "heat" else []))
    physics = top["physics"].choice("physics", _BODY_VALUES)
    for name, entry in top["parameters"].named().items():
        name = unicodedata.normalize("NFC", name)
        if name in RESERVED or not re.fullmatch(NAME, name):
            entry.refuse("Give a name of letters, digits and _ that no variable or function has.")
        parameters[name] = entry.formula(STATE).tree
    if not top["bodies"].named():
        top["bodies"].wrong("at least one table [bodies.NAME]")
    bodies = {name: _body(e, top, path.parent) for name, e in top["bodies"].named().items()}
    boundaries = top["boundaries"].otherwise([]).items("each entry the heading [[boundaries]]")
    interfaces = {n: _interface(e, physics, bodies) for n, e in top["interfaces"].named().items()}
    output = top["output"].table("directory", "every", "checkpoint_every")
    directory = output["directory"].otherwise(f"{path.stem}_results")
    exact, interval = top["exact"], output["checkpoint_every"]
    lasting = {key: value for key, value in top.value.items() if key not in ("time", "output")}
    return spec.Case(
        path=path,
        physics=physics,
        bodies=bodies,
        boundaries=[_boundary(entry, physics, bodies) for entry in boundaries],
        interfaces=interfaces if top["interfaces"] else None,
        probes={name: _probe(entry, bodies) for name, entry in top["probes"].named().items()},
        schedule=_schedule(top["time"]) if top["time"] else None,
        exact=(exact.formula() if physics == "heat" else exact.vector()) if exact else None,
        options=_options(top),
        directory=_path(directory, path.parent),
        every=output["every"].otherwise(1).integer(1),
        checkpoint_every=interval.integer(1) if interval else None,
        digest=hashlib.sha256(json.dumps(lasting, sort_keys=True).encode()).hexdigest(),
    )


def _path(entry: Entry, folder: Path) -> Path:
    # In an ASCII locale, as on some clusters, the names of files are UTF-8 all the same.
    text = entry.text("a path").replace("\\", "/")
    if sys.getfilesystemencoding() == "ascii":
        text = os.fsdecode(text.encode())
    return folder / os.path.expanduser(text)


def _body(entry: Entry, top: Entry, folder: Path) -> spec.BodySpec:
    physics = top["physics"].value
    readers = _BODY_VALUES[physics]
    entry.table("mesh", "cells", "scale", "translate", "motion", *readers)
    required = ["young", "poisson"] if physics == "elasticity" else ["conductivity"]
    required += ["density", "specific_heat"] if physics == "heat" and top["time"] else []
    values = {}
    for name, read in readers.items():
        if isinstance(entry[name].value, dict):
            by_group = {group: read(item) for group, item in entry[name].named().items()}
            if not by_group:
                entry[name].wrong("a value for each group of cells")
            values[name] = spec.ByGroup(entry[name].key, by_group, name in ("source", "body_force"))
        elif entry[name] or name in required:
            values[name] = read(entry[name])
    mesh = entry["mesh"] or top["mesh"]
    return spec.BodySpec(
        key=entry.key,
        mesh=_path(mesh, folder),
        mesh_key=mesh.key,
        cells=entry["cells"].groups() if entry["cells"] else None,
        scale=entry["scale"].otherwise(1).number(POSITIVE),
        translate=entry["translate"].vector("") if entry["translate"] else None,
        motion=_motion(entry["motion"]) if entry["motion"] else None,
        values=dict(values),
    )


def _motion(entry: Entry) -> spec.Motion:
    if not entry.table("displacement", "rotation").value:
        entry.wrong("a displacement, a rotation or both")
    rotation = entry["rotation"].table("center", "axis", "angle")
    return spec.Motion(
        entry.key,
        entry["displacement"].vector("t") if entry["displacement"] else None,
        rotation["angle"].formula("t") if rotation else None,
        rotation["center"].vector("") if rotation["center"] else None,
        rotation["axis"].vector("") if rotation["axis"] else None,
    )


def _selection(entry: Entry, bodies: list[str]) -> spec.Selection:
    facets = entry["facets"].groups() if entry["facets"] else None
    where = entry["where"].formula(PLACE) if entry["where"] else None
    if where and where.tree.names and where.tree.head in (*PLACE, "+", "-", "/", "negative"):
        entry["where"].wrong('a condition, such as "x < 1e-9"')
    return spec.Selection(entry.key, bodies, facets, where)


def _boundary(entry: Entry, physics: str, known: Collection[str]) -> spec.BoundarySpec:
    readers = _CONDITIONS[physics]
    entry.table("body", "facets", "where", *readers)
    body = entry["body"].otherwise(list(known))
    listed = [body] if isinstance(body.value, str) else body.items("a body's name or a list")
    if not listed:
        body.wrong("at least one body")
    bodies = list(dict.fromkeys(item.choice("body", known) for item in listed))
    conditions = {name: read(entry[name]) for name, read in readers.items() if entry[name]}
    if not conditions:
        entry.refuse(f"It has no condition. Give one of {', '.join(readers)}.")
    if "temperature" in conditions and len(conditions) > 1:
        entry.refuse("A temperature leaves no room for a flux or convection. Remove one of them.")
    return spec.BoundarySpec(_selection(entry, bodies), conditions)


def _side(entry: Entry, known: Collection[str]) -> spec.Selection:
    if isinstance(entry.value, str):
        return spec.Selection(entry.key, [entry.choice("body", known)], None, None)
    if not isinstance(entry.value, dict):
        entry.wrong('a body\'s name, or a table such as { body = "pad", facets = "face" }')
    return _selection(entry.table("body", "facets", "where"), [entry["body"].choice("body", known)])


def _interface(entry: Entry, physics: str, known: Collection[str]) -> spec.InterfaceSpec:
    common = ("secondary", "primary", "between", "multiplier", "stabilisation", "search_distance")
    entry.table(*common, *(["conductance", "friction"] if physics == "heat" else []))
    sides = [entry["secondary"], entry["primary"]]
    if between := entry["between"]:
        if any(sides):
            between.refuse("Give either this, or secondary and primary.")
        if len(sides := between.items("a list of two sides")) != 2:
            between.wrong("a list of two sides")
    friction = entry["friction"].table("coefficient", "pressure", "partition", "speed")
    laws = {
        name: friction[name].formula(STATE, SHARE if name == "partition" else NOT_NEGATIVE)
        for name in ("coefficient", "pressure", "partition", "speed")
        if friction[name] or (friction and name in ("coefficient", "pressure"))
    }
    distance, conductance = entry["search_distance"], entry["conductance"]
    return spec.InterfaceSpec(
        key=entry.key,
        sides=(_side(sides[0], known), _side(sides[1], known)),
        ordered=not between,
        method=_method(entry["multiplier"], entry["stabilisation"]),
        search_distance=distance.number(POSITIVE) if distance else None,
        conductance=conductance.formula(STATE, NOT_NEGATIVE) if conductance else None,
        friction=laws or None,
    )


def _method(multiplier: Entry, stabilisation: Entry) -> methods.Method:
    family, degree = None, None
    if isinstance(multiplier.value, dict):
        multiplier.table("family", "degree")
        family = multiplier["family"].choice("multiplier family", FAMILIES)
        degree = multiplier["degree"].integer(0, 100) if multiplier["degree"] else None
    elif multiplier:
        family = multiplier.choice("multiplier family", FAMILIES)
    if family == "polynomial" and degree is None:
        multiplier.wrong('the degree too, as in { family = "polynomial", degree = 4 }')
    if not stabilisation or stabilisation.value is False:
        return methods.Mortar(family, degree)
    delta = None if stabilisation.value is True else stabilisation.number(NOT_NEGATIVE)
    return methods.Stabilised(family or "discontinuous", degree, delta=delta)


def _probe(entry: Entry, known: Collection[str]) -> spec.ProbeSpec:
    entry.table("body", "at")
    return spec.ProbeSpec(entry["body"].choice("body", known), entry["at"].vector(""))


def _schedule(entry: Entry) -> spec.Schedule:
    entry.table("end", "step")
    end, step = entry["end"].number(POSITIVE), entry["step"].number(POSITIVE)
    if end / step > _MAX_STEPS:
        entry["step"].refuse(f"A run may have {_MAX_STEPS} steps at most. Give a longer step.")
    return spec.Schedule(end, step)


def _options(top: Entry) -> dict[str, Any]:
    solver = top["solver"].table("strategy", "rtol", "petsc_options")
    petsc: dict[str, Any] = {}
    if solver["rtol"]:
        petsc["ksp_rtol"] = solver["rtol"].number(_TOLERANCE)
    for name, entry in solver["petsc_options"].named().items():
        if not isinstance(entry.value, str | int | float):
            entry.wrong("a number, a text, true or false")
        petsc[name.lstrip("-")] = entry.value
    options = {
        "degree": top["degree"].otherwise(1).integer(1, _MAX_DEGREE),
        "strategy": solver["strategy"].otherwise("auto").choice("strategy", STRATEGIES),
        "petsc_options": petsc,
    }
    if top["plane"]:
        options["plane"] = top["plane"].choice("plane", ("strain", "stress"))
    return options
