"""A button, and pass and fail lights, through gpiozero."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from sso_device.outputs.gpio_chip import header_factory, unusable_pins_error
from sso_device.station.controls import Controls
from sso_edge.common.errors import DeviceError, InputError, one_line, require_extra
from sso_edge.common.verdict import Verdict

# Seconds for which the button is held to store a good unit. A judgement.
LONG_PRESS_SECONDS = 2.0
# Seconds between tries of pins that are not ready. A judgement.
RETRY_SECONDS = 5.0
# Seconds for which a switch's contacts may chatter. A judgement.
_BOUNCE_SECONDS = 0.02
# Seconds between updates of the lights. A judgement: less than a frame.
_UPDATE_SECONDS = 0.025
# Seconds for which blinking lights are on, and then off. A judgement.
_BLINK_SECONDS = 0.25
# Seconds for which both lights stay on after a refusal. A judgement.
_REFUSAL_SECONDS = 2.0


class Pins(NamedTuple):
    """The GPIO number of each part, or None if it is not wired."""

    button: int | None
    pass_light: int | None
    fail_light: int | None


class _Trigger:
    """What the button does: a press saves or cancels, and a long press stores a good unit."""

    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        # A switch that is closed from the start is stuck or miswired, and must not set a reference.
        self._is_armed = False

    def on_press(self) -> None:
        """Cancel any action that is under way, or else get ready to start one."""
        self._is_armed = not self._controls.cancel()

    def on_release(self) -> None:
        """Save a reading, unless this press has already done something."""
        self._fire(self._controls.save)

    def on_hold(self) -> None:
        """Store a good unit, unless this press has already done something."""
        self._fire(self._controls.capture_reference)

    def _fire(self, action: Callable[[], object]) -> None:
        """Start an action on a thread of its own, so that the next press can cancel it.

        A press does this once at most, and not at all if it has cancelled something.
        """
        if self._is_armed:
            self._is_armed = False
            threading.Thread(target=_attempt, args=(action,), daemon=True).start()


@contextmanager
def wired(controls: Controls, pins: Pins, *, keep_trying: bool) -> Iterator[None]:
    """Serve the button and the lights within the block.

    At boot the pins may not be ready. With `keep_trying` that is a notice, and not an error.
    """
    notices = controls.station.notices
    with ExitStack() as connection:

        def connect() -> bool:
            """Try the pins once, and say whether they are now in use.

            A fault of the pins is a notice if `keep_trying`, and is raised otherwise.
            """
            try:
                connection.enter_context(_connected(controls, pins))
            except DeviceError as error:
                if not keep_trying:
                    raise
                notices.set("pins", str(error))
                return False
            notices.set("pins", None)
            return True

        def retry(stop: threading.Event) -> None:
            """Try the pins now and then, until they work or their numbers prove wrong."""
            try:
                while not stop.wait(RETRY_SECONDS):
                    if connect():
                        return
            except InputError as error:
                notices.set("pins", str(error))

        if connect():
            yield
        else:
            with _in_background("pins", retry):
                yield


@contextmanager
def _connected(controls: Controls, pins: Pins) -> Iterator[None]:
    """Claim the pins, and serve them within the block. A fault is an error that names its cure."""
    gpiozero = require_extra("gpiozero", "a button or a light", "gpio")
    with ExitStack() as stack:
        try:
            lights = _claim_pins(gpiozero, controls, pins, stack)
        except (gpiozero.GPIOPinInUse, gpiozero.PinInvalidPin) as error:
            raise InputError(f"check the GPIO numbers: {one_line(error)}") from None
        except DeviceError:
            raise
        except Exception as error:  # Each pin library has errors of its own.
            cause = one_line(error)
            if "busy" in cause:
                cause += "; another program or a driver has one"
            raise unusable_pins_error(cause) from None
        with _in_background("lights", lambda stop: _drive_lights(lights, controls, stop)):
            yield


def _claim_pins(
    gpiozero: Any, controls: Controls, pins: Pins, stack: ExitStack
) -> dict[Verdict, Any]:
    """Claim the pins, bind the button to its actions, and give the LED for each verdict.

    A part with no pin is left out. `stack` will release them all.
    """
    factory = header_factory(gpiozero)
    if factory:
        stack.callback(factory.close)
    lights = {}
    for verdict, pin in ((Verdict.PASS, pins.pass_light), (Verdict.FAIL, pins.fail_light)):
        if pin is not None:
            lights[verdict] = stack.enter_context(gpiozero.LED(pin, pin_factory=factory))
    if pins.button is not None:
        button = gpiozero.Button(
            pins.button,
            pin_factory=factory,
            bounce_time=_BOUNCE_SECONDS,
            hold_time=LONG_PRESS_SECONDS,
        )
        stack.enter_context(button)
        trigger = _Trigger(controls)
        button.when_pressed = trigger.on_press
        button.when_released = trigger.on_release
        button.when_held = trigger.on_hold
    return lights


def _attempt(action: Callable[[], object]) -> None:
    """Run an action for the button. The page and the lights show any refusal, so none is raised."""
    with suppress(DeviceError, InputError):
        action()


def _drive_lights(lights: dict[Verdict, Any], controls: Controls, stop: threading.Event) -> None:
    """Light the live verdict until `stop`. Both blink in an action, and stay on at a refusal."""
    last_message = controls.outcome
    refusal_end_time = 0.0
    while not stop.wait(_UPDATE_SECONDS):
        now = time.monotonic()
        if controls.outcome is not last_message:
            last_message = controls.outcome
            refusal_end_time = 0.0 if last_message.ok else now + _REFUSAL_SECONDS
        snapshot = controls.station.current()
        for verdict, light in lights.items():
            if now < refusal_end_time:
                light.value = True
            elif controls.activity:
                light.value = now // _BLINK_SECONDS % 2 == 1
            else:
                light.value = snapshot is not None and snapshot.live.verdict == verdict


@contextmanager
def _in_background(name: str, work: Callable[[threading.Event], None]) -> Iterator[None]:
    """Run `work` on a thread during the block. It must return once its event is set."""
    stop = threading.Event()
    thread = threading.Thread(target=work, args=(stop,), name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
