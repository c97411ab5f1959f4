"""The law of two faces that do not penetrate, as far as the models' machinery needs it."""

from abc import abstractmethod

import ufl
from ufl.core.expr import Expr

from dolfinx_mortar.errors import Fault, MortarError
from dolfinx_mortar.models.coefficients import Coefficients, Value
from dolfinx_mortar.models.contact.gap import SmoothGap
from dolfinx_mortar.models.coupling.law import Joint, Law
from dolfinx_mortar.models.coupling.methods import Mortar
from dolfinx_mortar.models.terms import Terms

_HIGHEST_DEGREE = 2


class Unilateral(Law):
    """The base of a contact, which is a dataclass with this further field."""

    clearance: Value | None
    method = Mortar("dual")
    is_unilateral = True

    @property
    def reaches(self) -> bool:
        # A clearance holds wherever facets pair up, so only those that are close may.
        return self.clearance is None

    def check_degree(self, degree: int) -> None:
        if degree > _HIGHEST_DEGREE:
            complaint = f"Contact is solved at degree 1 or 2, not {degree}. Give degree = 2."
            raise MortarError(complaint, fault=Fault(None, ("degree",)))

    @abstractmethod
    def coulomb_coefficient(self, values: Coefficients) -> Expr:
        """Coulomb's coefficient of friction."""

    def terms(self, joint: Joint) -> Terms:
        """Those of a tie, whose equations the problem turns into inequalities."""
        terms = joint.enforce(joint.coupling())
        first, second = joint.secondary, joint.primary
        if first.is_vector:
            joint.gap = SmoothGap(joint.interface, first.degree)
            if (growth := joint.gap.growth(first.trial, second.trial)) is not None:
                terms.append(joint.integral(ufl.inner(growth, joint.test)))
        return Terms(terms)
