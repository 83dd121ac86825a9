"""From decoded images to the light that reaches the eye, and the observer that suits it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError
from sso_edge.desk.engine import Engine
from sso_edge.desk.photograph import Panel
from sso_edge.desk.selection import selected
from sso_edge.desk.subject import Subject
from sso_edge.images.encoding import SDR_WHITE
from sso_edge.vision.display import Display
from sso_edge.vision.eye import Frame
from sso_edge.vision.geometry import working_grid
from sso_edge.vision.viewing import View


@dataclass(frozen=True, eq=False, kw_only=True)
class Shown:
    """A test and any reference, with the light that each sends to the eye."""

    test: Subject
    reference: Subject | None
    test_light: Array
    reference_light: Array | None
    view: View
    display: Display | None  # None if the images' values are taken as they are
    engine: Engine  # with its observer adapted to this light, if it follows the light
    is_absolute: bool  # whether the light is in cd/m²

    @property
    def subjects(self) -> list[Subject]:
        """The test, and then the reference if there is one."""
        return [self.test, self.reference] if self.reference else [self.test]

    def as_frame(self) -> Frame:
        """The light as one frame of a clip."""
        grid = working_grid(self.test_light.shape, self.view.ppd, self.engine.observer)
        return Frame(self.test_light, self.reference_light, grid, self.engine.observer)


def show(
    test: Subject,
    reference: Subject | None,
    engine: Engine,
    *,
    lifts_black: bool = False,
    in_place: bool = False,
) -> Shown:
    """Choose the part to measure, put it on the settings' display, and adapt the observer to it.

    With `lifts_black`, a display whose black would give no light gets a monitor's black. With
    `in_place`, the subjects' XYZ is overwritten, and those of the result keep only their luminance.
    """
    if test.panel:
        return _shown_panel(test, test.panel, engine)
    with naming_files(test, reference):
        view = engine.view(test.luminance.shape, test.aspect)
    subjects = selected([test, reference] if reference else [test], engine, view)
    subjects, display = _with_display(subjects, engine)

    settings = engine.settings
    has_candelas = any(each.candelas for each in subjects)
    has_scale = settings.peak_luminance or settings.follows_light or has_candelas
    is_absolute = bool(display and has_scale)
    if lifts_black:
        display = (display or Display.relative(0)).with_lifted_black()
    pairs = [_on_display(each, display, in_place=in_place) for each in subjects]
    subjects = [subject for subject, _ in pairs]
    lights = [light for _, light in pairs]
    if is_absolute and settings.follows_light:
        with naming_files(test, reference):
            # The eye adapts to the reference, or to the test if that is alone.
            engine = engine.adapted_to_image(luminance_of(lights[-1]))
    return Shown(
        test=subjects[0],
        reference=subjects[1] if reference else None,
        test_light=lights[0],
        reference_light=lights[1] if reference else None,
        view=view,
        display=display,
        engine=engine,
        is_absolute=is_absolute,
    )


@contextmanager
def naming_files(test: Subject, reference: Subject | None) -> Iterator[None]:
    """Put the names of the files before the message of any InputError that is raised inside."""
    try:
        yield
    except InputError as error:
        files = f"{test.name} against {reference.name}" if reference else test.name
        raise InputError(f"{files}: {error}") from None


def _on_display(
    subject: Subject, display: Display | None, *, in_place: bool
) -> tuple[Subject, Array]:
    """What is left of a subject, and the light that a display makes of it.

    If its XYZ is overwritten `in_place`, it is left with its luminance, which later checks need.
    """
    if not (in_place and display and subject.light.ndim == 3):
        return subject, subject.light_on(display)
    in_grey = replace(subject, light=subject.luminance.copy())
    return in_grey, subject.light_on(display, in_place=True)


def _shown_panel(test: Subject, panel: Panel, engine: Engine) -> Shown:
    """A photographed panel as it is shown: on no display, and to the pipeline's own observer."""
    distance_metres = engine.settings.distance
    pitch_metres = distance_metres * math.radians(1 / panel.ppd[0]) if distance_metres else None
    return Shown(
        test=test,
        reference=None,
        test_light=test.light,
        reference_light=None,
        view=View(panel.ppd, pitch_metres, distance_metres),
        display=None,
        engine=replace(engine, observer=panel.observer),
        is_absolute=False,
    )


def _with_display(subjects: list[Subject], engine: Engine) -> tuple[list[Subject], Display | None]:
    """The images on a common scale, and the display that shows them, if there is one.

    Beside a file in cd/m², a picture has HDR's usual white, and linear values are cd/m² too.
    --adapted is refused if nothing gives the light in cd/m².
    """
    settings = engine.settings
    display = engine.display(is_picture=any(each.is_picture for each in subjects))
    has_candelas = any(each.candelas for each in subjects)
    if not has_candelas or engine.stored_reference is not None:
        if settings.requires_luminance and not display:
            raise InputError(
                "--adapted needs to know the light: give the display's --peak-luminance, or the "
                "image's mean --luminance"
            )
        return subjects, display
    if display and settings.peak_luminance:
        return subjects, display
    in_candelas = [each if each.is_picture else replace(each, candelas=1) for each in subjects]
    return in_candelas, replace(display or Display(), white=SDR_WHITE)
