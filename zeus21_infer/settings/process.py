"""What every physical process declares. Each kind of process adds the methods it needs."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from ..constants import Z_START
from .declarations import Parameter
from .user_functions import UserFunction


class Process:
    """One piece of physics, with its inputs and outputs. An instance exists only while it is on.

    Its methods take the model's checked `options`, whose class is built from the processes.

    Attributes:
        options: its options by name, each made by a function of `declarations`.
        parameters: its parameters by name.
        turned_on_by: the option that it needs, as a user writes it; empty if it is always on.
        presets: for each preset, the options and parameter defaults that it gives this process.
        other_codes: for each code, what to write here in place of its names.
        histories: the unit and LaTeX symbol of each function of z that it adds to a `Signal`.
        requests: its other methods of a `Signal` that a likelihood may ask for.
        fields: the names by which users know some of the engine's fluctuating fields.
        highest_z: the redshift up to which the 21-cm outputs hold with it.
        baryons_lag: whether the gas's density differs from the matter's with it.
        feels_streaming: whether it needs the baryons' streaming velocity.
        takes_batches: whether its parameters may be arrays of shape (point, 1, 1).
        files: the text of each table that it has read, by the option that names it.
        function: the function that defines it, if it comes from one.
    """

    options: ClassVar[Mapping[str, Any]] = {}
    parameters: Mapping[str, Parameter] = {}
    turned_on_by: ClassVar[str] = ""
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    other_codes: ClassVar[Mapping[str, Mapping[str, str]]] = {}
    histories: ClassVar[Mapping[str, tuple[str, str]]] = {}
    requests: ClassVar[Sequence[str]] = ()
    fields: ClassVar[Mapping[str, str]] = {}
    highest_z: ClassVar[float] = Z_START
    baryons_lag = False
    feels_streaming = False
    takes_batches = False
    files: Mapping[str, str] = {}
    function: UserFunction | None = None

    def __init__(self, options: Any) -> None:
        """Read what these options name, before any cosmology is known."""

    @classmethod
    def is_on(cls, options: Any) -> bool:
        """Whether these options want it."""
        return True

    @classmethod
    def chosen(cls, options: Any) -> Sequence["Process"]:
        """The instances that these options want."""
        return [cls(options)] if cls.is_on(options) else []

    @classmethod
    def check(cls, options: Any) -> None:
        """Raise an `InputError` if its options clash with others."""

    @property
    def name(self) -> str:
        """How an error names it."""
        return self.function.name if self.function else f"process {type(self).__name__}"

    def ignored_parameters(self) -> dict[str, str]:
        """Those that the options leave without any effect, and which options do so."""
        return {}


Processes = Sequence[type[Process]]
