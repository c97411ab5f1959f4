"""What a stepper consults around each solve, if a system needs more than its problem's own."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from dolfinx_mortar.models.balance import State

if TYPE_CHECKING:
    from dolfinx_mortar.models.contact.contacts import Contacts
    from dolfinx_mortar.models.stepping import Stepper


class Step(NamedTuple):
    """One solve. A steady one has neither lengths nor weights.

    Attributes:
        end: Its time.
        since: The time from which the bodies' mean velocities are taken.
        lengths: Those of the steps that the scheme uses, from this one back.
        weights: The scheme's weight of each.
    """

    end: float
    since: float
    lengths: Sequence[float] = ()
    weights: Sequence[float] = ()

    @property
    def length(self) -> float:
        """That of the step, or 0 for a steady solve."""
        return self.lengths[0] if self.lengths else 0.0


class Companion:
    """This base adds nothing. All methods are collective.

    Attributes:
        cuts_steps: Whether a step that does not converge may well do so in halves.
        driven: The stepper of other fields that it solves along, if there are any.
    """

    cuts_steps = False
    driven: "Stepper | None" = None

    @property
    def contacts(self) -> "Contacts | None":
        """The contacts that it solves, if there are any."""
        return None

    def proves_uniqueness(self) -> bool:
        """Whether its solve has shown that the system's own solution is the only one."""
        return False

    def check(self, time: float, dt: float | None) -> None:
        """Make the checks of a solve that need no solution, with the bodies in place."""

    def start(self, step: Step) -> None:
        """Begin a step, with the bodies at its end."""

    def solve(self, own: Callable[[], object]) -> None:
        """Find the step's solution, for which a call solves the system's own problem once."""
        own()

    def accept(self, step: Step) -> None:
        """Book the step that has been solved."""

    def snapshot(self) -> Callable[[], None]:
        """A call that undoes all steps from now on."""
        return lambda: None

    def iteration_counts(self) -> dict[str, int]:
        """The most iterations of each of its own kinds that one step has taken."""
        return {}

    def state(self) -> State:
        """What a checkpoint must hold."""
        return {}

    def resume(self, time: float, state: State) -> None:
        """Continue from a `state`."""
