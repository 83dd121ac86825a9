"""Finding the GPIO chip behind the 40-pin header. On a Pi 5 its number changes with the kernel."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from sso_edge.common.errors import DeviceError, one_line

DEVICES = Path("/dev")
_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")


def header_factory(gpiozero: Any) -> Any:
    """A pin factory for the header, or None if the user has chosen one of their own."""
    if gpiozero.Device.pin_factory or os.environ.get("GPIOZERO_PIN_FACTORY", "lgpio") != "lgpio":
        return None
    try:
        import lgpio
    except ImportError:
        raise unusable("lgpio is missing; on a Pi, install python3-lgpio") from None
    except OSError as error:  # It makes a pipe in the working folder.
        raise unusable(f"start in a folder that can be written ({one_line(error)})") from None
    from gpiozero.pins.lgpio import LGPIOFactory

    return LGPIOFactory(chip=_header_chip(lgpio))


def unusable(cause: str) -> DeviceError:
    """The error for any fault of the pins."""
    return DeviceError(f"the GPIO pins cannot be used: {cause}")


def _header_chip(lgpio: Any) -> int:
    numbers = [int(path.name.removeprefix("gpiochip")) for path in DEVICES.glob("gpiochip[0-9]*")]
    labels = {}
    for number in sorted(numbers):
        with suppress(lgpio.error):
            handle = lgpio.gpiochip_open(number)
            try:
                labels[number] = lgpio.gpio_get_chip_info(handle)[3]
            finally:
                lgpio.gpiochip_close(handle)
            if labels[number] in _HEADER_LABELS:
                return number
    if len(labels) < len(numbers):
        raise unusable("this user may not open them; join the group gpio, and log in again")
    raise unusable(f"no Raspberry Pi header is among the chips ({', '.join(labels.values())})")
