"""The settings that choose an observer."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from sso_edge.common import units
from sso_edge.common.errors import InputError
from sso_edge.common.settings import Rule, Settings, Values, flag, setting, switch
from sso_edge.vision.adaptation import STANDARD_LUMINANCE
from sso_edge.vision.chroma import Chroma
from sso_edge.vision.observer import PARAMETERS, Observer, adapted_to, changed_parameters

GROUP = (
    "observer: The standard observer sees luminance, and ignores how bright the target is. The "
    "adapted one allows for that. The colour one does too, and is best for pictures and text."
)


def parameter_rules(without: Collection[str] = ()) -> dict[str, Rule]:
    """How each parameter of `Observer` is written. Few people need any but two of them."""
    rules = {}
    for each in (each for each in PARAMETERS if each.name not in without):
        about, is_rare = each.metadata, each.name not in ("crop", "border")
        rule = Rule(None, "", about["doc"], each.default, has_opposite=True)
        if "range" in about:
            rule = replace(rule, parse=units.real, metavar="N")
        elif "choices" in about:
            rule = replace(rule, parse=str, choices=about["choices"])
        elif "minimums" in about:
            rule = replace(rule, parse=units.integer, metavar=(*map(str.upper, about["minimums"]),))
        group, alias = (
            "the model's constants" if is_rare else GROUP,
            "region" if each.name == "crop" else None,
        )
        rules[each.name] = replace(rule, group=group, is_rare=is_rare, alias=alias)
    return rules


@dataclass(frozen=True, kw_only=True)
class ObserverSettings(Settings):
    """`parameters` are applied over `observer`, which only Python can give."""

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
        Observer(**self.parameters)

    @classmethod
    def voided_by(cls, later: Values) -> set[str]:
        is_adapted = getattr(later.get("observer"), "adaptation", None)
        void = {"adapted", "luminance", "colour"} if is_adapted else set()
        return super().voided_by(later) | void | ({"adapted"} if later.get("colour") else set())

    @property
    def sees_colour(self) -> bool:
        """Whether the colour observer is chosen."""
        return bool(self.colour or (self.observer and self.observer.chroma))

    @property
    def follows_light(self) -> bool:
        """Whether the observer is to be adapted to whatever it is shown."""
        is_stated = self.observer and self.observer.adaptation
        return bool(not self.luminance and (self.adapted or (self.colour and not is_stated)))

    def chosen_observer(self, **usual: Any) -> Observer:
        """`usual` parameters give way to the user's. With no luminance it starts from 30 cd/m²."""
        base = self.observer or Observer()
        observer = replace(base, **{**usual, **changed_parameters(base), **self.parameters})
        if self.luminance or ((self.adapted or self.colour) and not observer.adaptation):
            observer = adapted_to(observer, self.luminance or STANDARD_LUMINANCE)
        return replace(observer, chroma=observer.chroma or Chroma()) if self.colour else observer

    def require_same_observer(self, own: Observer, model: object) -> None:
        """An exported model has its `own` observer, which no setting can change."""
        asked = replace(own, **self.parameters)
        clashes = {flag(name): getattr(asked, name) != getattr(own, name) for name in vars(own)}
        clashes["--luminance"] = bool(self.luminance)
        clashes["--adapted"] = bool(self.adapted)
        clashes["--no-adapted"] = self.adapted is False and bool(own.adaptation)
        clashes["--colour"] = bool(self.colour and not own.chroma)
        clashes["--no-colour"] = self.colour is False and bool(own.chroma)
        clashes["observer"] = self.observer not in (None, own)
        if name := next(filter(clashes.get, clashes), None):
            raise InputError(f"{name} does not go with {model}, which has its own observer")
