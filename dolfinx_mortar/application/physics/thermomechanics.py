"""The keys and results of `physics = "thermomechanics"`: those of heat and of elasticity."""

from dataclasses import replace

from dolfinx_mortar.application.case.entries import Entry
from dolfinx_mortar.application.case.readers import (
    scalar,
    scalar_of_contact,
    scalar_of_T,
    table_for,
)
from dolfinx_mortar.application.case.values import Record
from dolfinx_mortar.application.physics import elasticity, heat
from dolfinx_mortar.models.thermomechanics.laws import Friction
from dolfinx_mortar.models.thermomechanics.model import THERMOMECHANICS

_HEAT = heat.DECLARATION
_ELASTICITY = elasticity.DECLARATION
_TIE_KEYS = {key: read for key, read in _HEAT.interface_keys.items() if key != "friction"}


def _friction(entry: Entry) -> Record:
    elasticity.refuse_given_pressure(entry)
    keys = dict.fromkeys(("coefficient", "partition", "speed"), scalar_of_T)
    return table_for(Friction, **keys)(entry)


DECLARATION = replace(
    _HEAT,
    model=THERMOMECHANICS,
    driven=replace(_ELASTICITY, probes_key="displacements"),
    body_keys={
        **_HEAT.body_keys,
        **{key: read for key, read in _ELASTICITY.body_keys.items() if key != "temperature"},
    },
    boundary_keys={**_HEAT.boundary_keys, **_ELASTICITY.boundary_keys},
    interface_keys=_TIE_KEYS,
    contact_keys={
        **_TIE_KEYS,
        "conductance": scalar_of_contact,
        "friction": _friction,
        "clearance": scalar,
    },
    stiffness_key="young",
    conductance_key=None,
    plane_keys=_ELASTICITY.plane_keys,
)
