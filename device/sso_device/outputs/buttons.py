"""A trigger, and pass and fail lights, through gpiozero."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from sso_device.outputs.gpio_chip import header_factory, unusable
from sso_device.station.controls import Controls
from sso_edge.common.errors import DeviceError, InputError, one_line, require_extra

LONG_PRESS, RETRY = 2.0, 5.0  # seconds
_BOUNCE, _TICK, _BLINK, _REFUSAL = 0.02, 0.025, 0.25, 2.0  # seconds

Pins = Sequence[int | None]  # of the button, the pass light and the fail light


@contextmanager
def wired(controls: Controls, pins: Pins, *, keep_trying: bool) -> Iterator[None]:
    """Serve whichever GPIO numbers are given. At boot they may not be ready: `keep_trying`."""
    notices, stop = controls.station.notices, threading.Event()
    with ExitStack() as stack:

        def connect() -> bool:
            try:
                stack.enter_context(_connected(controls, *pins))
            except DeviceError as error:
                if not keep_trying:
                    raise
                notices.set("pins", str(error))
                return False
            notices.set("pins", None)
            return True

        def retry(is_connected: bool) -> None:
            try:
                while not (is_connected or stop.wait(RETRY)):
                    is_connected = connect()
            except InputError as error:
                notices.set("pins", str(error))

        thread = threading.Thread(target=retry, args=(connect(),), name="pins", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


@contextmanager
def _connected(
    controls: Controls, button: int | None, pass_light: int | None, fail_light: int | None
) -> Iterator[None]:
    gpiozero = require_extra("gpiozero", "a button or a light", "gpio")
    with ExitStack() as stack:
        try:
            if factory := header_factory(gpiozero):
                stack.callback(factory.close)
            lights = {
                verdict: stack.enter_context(gpiozero.LED(pin, pin_factory=factory))
                for verdict, pin in (("pass", pass_light), ("fail", fail_light))
                if pin is not None
            }
            if button is not None:
                timing = {"bounce_time": _BOUNCE, "hold_time": LONG_PRESS}
                trigger = gpiozero.Button(button, pin_factory=factory, **timing)
                _listen(stack.enter_context(trigger), controls)
        except (gpiozero.GPIOPinInUse, gpiozero.PinInvalidPin) as error:
            raise InputError(f"check the GPIO numbers: {one_line(error)}") from None
        except DeviceError:
            raise
        except Exception as error:  # Each pin library has errors of its own.
            cure = "; another program or a driver has one" * ("busy" in str(error))
            raise unusable(one_line(error) + cure) from None
        stop = threading.Event()
        thread = threading.Thread(target=_shine, args=(lights, controls, stop), daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        yield


def _listen(trigger: Any, controls: Controls) -> None:
    # A switch that is closed from the start is stuck, or miswired, and must not set a reference.
    is_armed = False

    def pressed() -> None:
        nonlocal is_armed
        is_armed = not controls.cancel()

    def fire(action: Callable[[], object]) -> None:
        nonlocal is_armed
        if is_armed:
            is_armed = False
            threading.Thread(target=_attempt, args=(action,), daemon=True).start()

    trigger.when_pressed = pressed
    trigger.when_released = lambda: fire(controls.save)
    trigger.when_held = lambda: fire(controls.capture_reference)


def _attempt(action: Callable[[], object]) -> None:
    with suppress(DeviceError, InputError):  # The page and the lights show the outcome.
        action()


def _shine(lights: dict[str, Any], controls: Controls, stop: threading.Event) -> None:
    """Both blink during an action, and both stay on after a refusal. Else they give the verdict."""
    seen, refused_until = controls.outcome, 0.0
    while not stop.wait(_TICK):
        now, outcome, snapshot = time.monotonic(), controls.outcome, controls.station.current()
        if outcome is not seen:
            seen, refused_until = outcome, 0.0 if outcome.ok else now + _REFUSAL
        for verdict, light in lights.items():
            if controls.activity and now >= refused_until:
                light.value = now // _BLINK % 2
            else:
                is_so = snapshot is not None and snapshot.live.verdict == verdict
                light.value = is_so or now < refused_until
