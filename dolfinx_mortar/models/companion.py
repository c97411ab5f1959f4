"""What a stepper consults around each solve, if a system needs more than its problem's own."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from dolfinx_mortar.models.balance import State

if TYPE_CHECKING:
    from dolfinx_mortar.models.contact.contacts import Contacts


class Companion:
    """This base adds nothing. All methods are collective.

    Attributes:
        cuts_steps: Whether a step that does not converge may well do so in halves.
    """

    cuts_steps = False

    @property
    def contacts(self) -> "Contacts | None":
        """The contacts that it solves, if there are any."""
        return None

    def start(self, since: float, time: float) -> None:
        """Begin a step, with the bodies at its end. For a steady state both times are the same."""

    def solve(self, own: Callable[[], object]) -> None:
        """Find the step's solution, for which a call solves the system's own problem once."""
        own()

    def accept(self) -> None:
        """Book the step that has been solved."""

    def snapshot(self) -> Callable[[], None]:
        """A call that undoes all steps from now on."""
        return lambda: None

    def state(self) -> State:
        """What a checkpoint must hold."""
        return {}

    def resume(self, state: State) -> None:
        """Continue from a `state`."""
