"""The keys and results of `physics = "elasticity"`. Each step of a [time] is a static problem."""

from dolfinx_mortar.application.case.entries import Entry
from dolfinx_mortar.application.case.readers import (
    by_group,
    scalar,
    scalar_of_T,
    some_components,
    value_for,
    vector,
)
from dolfinx_mortar.application.case.values import Formula
from dolfinx_mortar.application.physics.declaration import Declaration, Figures
from dolfinx_mortar.models.elasticity import conditions, stresses
from dolfinx_mortar.models.elasticity.model import ELASTICITY
from dolfinx_mortar.models.elasticity.solid import PLANES, DisplacementField
from dolfinx_mortar.models.points import MaterialPoint
from dolfinx_mortar.models.stepping import Stepper


def refuse_given_pressure(entry: Entry) -> None:
    """Check the table `friction` of a contact."""
    if not isinstance(entry.value, dict):
        entry.wrong("a table, as in friction.coefficient = 0.3")
    if entry["pressure"]:
        entry["pressure"].refuse("With contact = true the pressure is solved for. Leave it out.")


def _friction(entry: Entry) -> Formula:
    refuse_given_pressure(entry)
    return scalar(entry.table("coefficient")["coefficient"])


def _energy(stepper: Stepper) -> Figures:
    fields = stepper.system.fields.values()
    return {"strain": sum(f.strain_energy() for f in fields if isinstance(f, DisplacementField))}


def _stresses(field: DisplacementField, point: MaterialPoint) -> Figures:
    components = stresses.stress_at(field, point)
    named = dict(zip(stresses.COMPONENTS, components.tolist(), strict=True))
    return named | {"von_mises": float(stresses.von_mises_of(components))}


def _largest_stress(field: DisplacementField) -> Figures:
    value, place = stresses.largest_von_mises(field)
    return {"von_mises_max": value, "von_mises_max_at": place}


DECLARATION = Declaration(
    model=ELASTICITY,
    body_keys={
        "young": by_group(scalar_of_T),
        "poisson": by_group(scalar_of_T),
        "temperature": by_group(scalar),
        "expansion": by_group(scalar_of_T, zero_elsewhere=True),
        "reference_temperature": by_group(scalar, zero_elsewhere=True),
        "body_force": by_group(vector, zero_elsewhere=True),
    },
    boundary_keys={
        "displacement": value_for(conditions.Displacement, some_components),
        "traction": value_for(conditions.Traction, vector),
        "force": value_for(conditions.Force, lambda entry: entry.vector("t")),
        "pressure": value_for(conditions.Pressure, scalar),
    },
    contact_keys={"friction": _friction, "clearance": scalar},
    stiffness_key="young",
    initial_key="temperature",
    plane_keys={"plane": PLANES},
    exact=vector,
    series={
        "displacement": lambda field: field.function,
        "von_mises": stresses.von_mises_function,
        "stress": stresses.stress_function,
    },
    interface_series="traction",
    interface_density=lambda joint: -joint.flux,
    interface_totals=lambda _, joint: {"force": (-joint.flow()).tolist()},
    energy=_energy,
    flow_key="force",
    probe_results={"stresses": _stresses},
    body_results=_largest_stress,
    picture=("von_mises", "von Mises stress"),
)
