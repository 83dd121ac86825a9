"""A trigger, and pass and fail lights, through gpiozero."""

import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from sso_device.station.controls import Controls
from sso_edge.common.errors import DeviceError, InputError, one_line, require_extra

LONG_PRESS = 2.0  # seconds
_BOUNCE, _TICK, _BLINK, _REFUSAL = 0.02, 0.025, 0.25, 2.0  # seconds


@contextmanager
def wired(
    controls: Controls, button: int | None, pass_light: int | None, fail_light: int | None
) -> Iterator[None]:
    """Serve whichever of these GPIO numbers are given."""
    gpiozero = require_extra("gpiozero", "a button or a light", "gpio")
    with ExitStack() as stack:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # It warns of each pin library that it tries.
                lights = {
                    verdict: stack.enter_context(gpiozero.LED(pin))
                    for verdict, pin in (("pass", pass_light), ("fail", fail_light))
                    if pin is not None
                }
                if button is not None:
                    trigger = gpiozero.Button(button, bounce_time=_BOUNCE, hold_time=LONG_PRESS)
                    _listen(stack.enter_context(trigger), controls)
        except (gpiozero.GPIOPinInUse, gpiozero.PinInvalidPin) as error:
            raise InputError(f"check the GPIO numbers: {one_line(error)}") from None
        except Exception as error:  # Each pin library has errors of its own.
            raise DeviceError(
                f"the GPIO pins cannot be used ({one_line(error)}); on a Pi, install python3-lgpio "
                "and join the group gpio"
            ) from None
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
        is_armed = True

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
