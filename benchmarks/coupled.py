"""A step of `thermomechanics.Model`, beside one of heat and one of contact on the same meshes.

A steel cube is pressed on a bar twice as long, and rubs along it by a quarter of a cell in each
step. The heat model is given the mean pressure, and the contact model has no temperature. In the
coupled one the expansion changes the pressure, which sets the conductance and the frictional heat.
"""

import dolfinx_mortar as dm
from dolfinx_mortar import elasticity, heat, thermomechanics

# isort: split
from mpi4py import MPI

import dolfinx
from problems import RATIO, plane
from sliding import cells_per_length

COMM = MPI.COMM_WORLD
#: In SI units.
SIDE = 0.01
PRESSURE = 20e6
FRICTION = 0.3
CONDUCTANCE_PER_PRESSURE = 1e-3
THERMAL = {"conductivity": 50.0, "density": 7850.0, "specific_heat": 470.0}
ELASTIC = {"young": 210e9, "poisson": 0.3}
EXPANSION = 12e-6


class Slider:
    """The meshes, the motion and the step for about so many nodes. Motion moves a mesh, so each
    model needs a slider of its own."""

    def __init__(self, nodes):
        n = cells_per_length(nodes)
        corners = [(-SIDE / 2, 0, -SIDE / 2), (1.5 * SIDE, SIDE, 0)]
        self.bar = dolfinx.mesh.create_box(COMM, corners, [2 * n, n, n // 2])
        self.cube = dolfinx.mesh.create_box(COMM, [(0, 0, 0), (SIDE,) * 3], [round(RATIO * n)] * 3)
        cell = SIDE / n
        diffusivity = THERMAL["conductivity"] / (THERMAL["density"] * THERMAL["specific_heat"])
        # Heat spreads over two cells in each step.
        self.dt = (2 * cell) ** 2 / diffusivity
        speed = cell / 4 / self.dt
        self.motion = dm.RigidMotion(displacement=lambda t: (speed * t, 0, 0))

    def solids(self, kind, **material):
        return kind(self.cube, **material, motion=self.motion), kind(self.bar, **material)

    def faces(self, cube, bar):
        return (cube, plane(self.cube, 0)), (bar, plane(self.bar, 0))

    def cooling(self, bar):
        return [heat.Temperature(bar, plane(self.bar, -SIDE / 2), 0.0)]

    def supports(self, cube, bar):
        top = plane(self.cube, SIDE)
        return [
            elasticity.Displacement(bar, plane(self.bar, -SIDE / 2), [0, 0, 0]),
            elasticity.Displacement(cube, top, [0, 0, None]),
            elasticity.Pressure(cube, top, PRESSURE),
        ]


def heat_model(slider):
    cube, bar = slider.solids(heat.Solid, **THERMAL)
    contact = heat.Contact(
        *slider.faces(cube, bar),
        conductance=CONDUCTANCE_PER_PRESSURE * PRESSURE,
        friction=heat.Friction(coefficient=FRICTION, pressure=PRESSURE),
    )
    return heat.Model([cube, bar], slider.cooling(bar), [contact])


def contact_model(slider):
    cube, bar = slider.solids(elasticity.Solid, **ELASTIC)
    contact = elasticity.Contact(*slider.faces(cube, bar), friction=FRICTION)
    return elasticity.Model([cube, bar], slider.supports(cube, bar), contacts=[contact])


def coupled_model(slider):
    cube, bar = slider.solids(thermomechanics.Solid, **THERMAL, **ELASTIC, expansion=EXPANSION)
    contact = thermomechanics.Contact(
        *slider.faces(cube, bar),
        conductance=lambda x, t, T, gap, pressure: CONDUCTANCE_PER_PRESSURE * pressure,
        friction=thermomechanics.Friction(coefficient=FRICTION),
    )
    boundaries = slider.cooling(bar) + slider.supports(cube, bar)
    return thermomechanics.Model([cube, bar], boundaries, contacts=[contact])


MODELS = {"heat": heat_model, "contact": contact_model, "coupled": coupled_model}
