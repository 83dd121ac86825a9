"""The settings that choose an observer."""

from collections.abc import Collection
from dataclasses import Field, dataclass, replace
from typing import Any, ClassVar

from sso_edge.common import units
from sso_edge.common.errors import InputError
from sso_edge.common.settings import Rule, Settings, Values, flag, setting, switch
from sso_edge.vision.adaptation import STANDARD_LUMINANCE
from sso_edge.vision.observer import (
    PARAMETERS,
    Observer,
    adapted_to,
    changed_parameters,
    with_colour,
)

GROUP = (
    "observer: The standard observer sees luminance, and ignores how bright the target is. The "
    "adapted one allows for that. The colour one does too, and is best for pictures and text."
)
# The only parameters of the model that `--help` shows. `--help-all` shows the rest.
_EVERYDAY_PARAMETERS = ("crop", "border")


def parameter_rules(without: Collection[str] = ()) -> dict[str, Rule]:
    """The rule for the flag of each parameter of `Observer`, by name, but for those `without`."""
    return {
        parameter.name: _rule_of(parameter)
        for parameter in PARAMETERS
        if parameter.name not in without
    }


def _rule_of(parameter: Field[Any]) -> Rule:
    """The rule for the flag of one parameter: a number, a word, some integers, or else a switch."""
    metadata = parameter.metadata
    is_everyday = parameter.name in _EVERYDAY_PARAMETERS
    rule = Rule(
        parse=None,
        metavar="",
        doc=metadata["doc"],
        default=parameter.default,
        group=GROUP if is_everyday else "the model's constants",
        is_rare=not is_everyday,
        alias="region" if parameter.name == "crop" else None,
        has_opposite=True,
    )
    if "range" in metadata:
        return replace(rule, parse=units.real, metavar="N")
    if "choices" in metadata:
        return replace(rule, parse=str, choices=metadata["choices"])
    if "minimums" in metadata:
        names = tuple(name.upper() for name in metadata["minimums"])
        return replace(rule, parse=units.integer, metavar=names)
    return rule


@dataclass(frozen=True, kw_only=True)
class ObserverSettings(Settings):
    """The settings that choose the standard, adapted or colour observer, and its parameters.

    Only Python can give a whole `observer`. Any `parameters` are applied over it.
    """

    PARAMETERS: ClassVar = parameter_rules()

    colour: bool | None = switch(
        "use the colour observer", None, group=GROUP, alias="color", has_opposite=True
    )
    adapted: bool | None = switch(
        "use the adapted observer, at the target's own luminance",
        None,  # It is then used if there is a `luminance`.
        group=GROUP,
        replaces=["luminance"],
        has_opposite=True,
    )
    luminance: float | None = setting(
        units.adapting_luminance,
        "CD/M2",
        "adapt the observer to this mean luminance",
        group=GROUP,
        replaces=["adapted"],
    )
    observer: Observer | None = setting(str, "", "", replaces=["parameters"])

    def __post_init__(self) -> None:
        """Refuse settings that contradict each other, and any parameter that is out of range."""
        if not isinstance(self.observer, Observer | None):
            raise InputError(f"observer must be an Observer, not {self.observer!r}")
        if self.adapted is False and self.luminance:
            raise InputError("a luminance is for the adapted observer, which is switched off")
        if self.adapted is False and self.observer and self.observer.adaptation:
            raise InputError("the observer is an adapted one, but adapted is false")
        if self.colour is False and self.observer and self.observer.chroma:
            raise InputError("the observer is a colour one, but colour is false")
        if self.colour and self.adapted is False:
            raise InputError("the colour observer is always adapted; leave out --no-adapted")
        Observer(**self.parameters)  # This checks them.

    @classmethod
    def voided_by(cls, later: Values) -> set[str]:
        """The names of the earlier settings that must be dropped when the `later` are given.

        Beyond what each rule `replaces`, an adapted `observer` voids `adapted`, `luminance` and
        `colour`, and `colour` voids `adapted`.
        """
        voided = super().voided_by(later)
        if getattr(later.get("observer"), "adaptation", None):  # Its type is not yet checked.
            voided |= {"adapted", "luminance", "colour"}
        if later.get("colour"):
            voided.add("adapted")
        return voided

    @property
    def sees_colour(self) -> bool:
        """Whether the colour observer is chosen, by its flag or as the `observer`."""
        return bool(self.colour or (self.observer and self.observer.chroma))

    @property
    def follows_light(self) -> bool:
        """Whether the observer is to adapt to whatever it is shown, with no stated luminance."""
        if self.luminance:
            return False
        if self.adapted:
            return True
        observer_has_luminance = bool(self.observer and self.observer.adaptation)
        return bool(self.colour) and not observer_has_luminance

    def chosen_observer(self, **usual: Any) -> Observer:
        """Make the observer that these settings describe.

        `usual` are a command's own defaults for parameters, which give way to the user's. An
        adapted observer with no stated luminance starts at 30 cd/m².
        """
        base = self.observer or Observer()
        parameters = {**usual, **changed_parameters(base), **self.parameters}
        observer = replace(base, **parameters)
        if self.luminance:
            observer = adapted_to(observer, self.luminance)
        elif (self.adapted or self.colour) and not observer.adaptation:
            observer = adapted_to(observer, STANDARD_LUMINANCE)
        if self.colour and not observer.chroma:
            observer = with_colour(observer)
        return observer

    def require_same_observer(self, own: Observer, model: object) -> None:
        """Raise an InputError for a setting that would change an exported model's `own` observer.

        The message calls the model `model`.
        """
        asked = replace(own, **self.parameters)
        clashes = {flag(name): getattr(asked, name) != getattr(own, name) for name in vars(own)}
        clashes["--luminance"] = bool(self.luminance)
        clashes["--adapted"] = bool(self.adapted)
        clashes["--no-adapted"] = self.adapted is False and bool(own.adaptation)
        clashes["--colour"] = bool(self.colour and not own.chroma)
        clashes["--no-colour"] = self.colour is False and bool(own.chroma)
        clashes["observer"] = self.observer not in (None, own)
        for name, does_clash in clashes.items():
            if does_clash:
                raise InputError(f"{name} does not go with {model}, which has its own observer")
