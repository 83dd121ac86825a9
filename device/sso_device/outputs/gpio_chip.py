"""Finding the GPIO chip behind the 40-pin header. On a Pi 5 its number changes with the kernel."""

import os
from pathlib import Path
from typing import Any

from sso_edge.common.errors import DeviceError, one_line

DEVICES = Path("/dev")
# The kernel's labels for the header's chip: on a Pi 5, on a Pi 4, and on earlier models.
_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")


def header_factory(gpiozero: Any) -> Any:
    """A gpiozero pin factory for the 40-pin header, or None if the user has chosen their own."""
    chosen_library = os.environ.get("GPIOZERO_PIN_FACTORY", "lgpio")
    if gpiozero.Device.pin_factory or chosen_library != "lgpio":
        return None
    try:
        import lgpio
    except ImportError:
        raise unusable_pins_error("lgpio is missing; on a Pi, install python3-lgpio") from None
    except OSError as error:  # Importing lgpio makes a pipe in the working folder.
        raise unusable_pins_error(
            f"start in a folder that can be written ({one_line(error)})"
        ) from None
    from gpiozero.pins.lgpio import LGPIOFactory

    return LGPIOFactory(chip=_header_chip_number(lgpio))


def unusable_pins_error(cause: str) -> DeviceError:
    """The error to raise when the GPIO pins cannot be used, for the given cause."""
    return DeviceError(f"the GPIO pins cannot be used: {cause}")


def _header_chip_number(lgpio: Any) -> int:
    """The N of the /dev/gpiochipN that drives the header. A DeviceError says why there is none."""
    chip_paths = DEVICES.glob("gpiochip[0-9]*")
    numbers = sorted(int(path.name.removeprefix("gpiochip")) for path in chip_paths)
    other_labels = []
    for number in numbers:
        label = _chip_label(lgpio, number)
        if label in _HEADER_LABELS:
            return number
        if label is not None:
            other_labels.append(label)
    if len(other_labels) < len(numbers):
        raise unusable_pins_error(
            "this user may not open them; join the group gpio, and log in again"
        )
    raise unusable_pins_error(
        f"no Raspberry Pi header is among the chips ({', '.join(other_labels)})"
    )


def _chip_label(lgpio: Any, number: int) -> str | None:
    """The kernel's label for a GPIO chip, or None if the chip cannot be opened."""
    try:
        handle = lgpio.gpiochip_open(number)
        try:
            _status, _line_count, _name, label = lgpio.gpio_get_chip_info(handle)
        finally:
            lgpio.gpiochip_close(handle)
    except lgpio.error:
        return None
    return label
