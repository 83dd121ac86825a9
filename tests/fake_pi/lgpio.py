"""Enough of lgpio for gpiozero's own pin factory, on a Pi 5 whose header is gpiochip15."""

BOTH_EDGES, RISING_EDGE, FALLING_EDGE = 3, 1, 2
SET_PULL_UP, SET_PULL_DOWN, SET_PULL_NONE = 32, 64, 128
CHIPS = {10: "gpio-brcmstb@107d508500", 11: "gpio-brcmstb@107d508520", 15: "pinctrl-rp1"}

modes, levels = {}, {}  # by (chip, line)
faults = set()  # "forbidden" or "busy"


class error(Exception):
    pass


def gpiochip_open(chip):
    if chip not in CHIPS or "forbidden" in faults:
        raise error("can not open gpiochip")
    return chip


def gpiochip_close(handle):
    pass


def gpio_get_chip_info(handle):
    return [0, 54, f"gpiochip{handle}", CHIPS[handle]]


def gpio_claim_input(handle, line, flags=0):
    if "busy" in faults:
        raise error("GPIO busy")
    modes[handle, line] = 0


def gpio_claim_output(handle, line, level=0):
    modes[handle, line] = 2


def gpio_get_mode(handle, line):
    return modes.get((handle, line), 0)


def gpio_read(handle, line):
    return levels.get((handle, line), 0)


def gpio_write(handle, line, level):
    levels[handle, line] = level
