"""Expected failures. Each message is one line that names the cause and, if there is one, a cure."""


class InputError(ValueError):
    """An image, file or parameter cannot be used. The command exits 2."""


class DeviceError(RuntimeError):
    """The camera is missing or has failed. The command exits 3."""


def one_line(error: BaseException) -> str:
    """An exception's message with its line breaks removed."""
    return " ".join(str(error).split()) or type(error).__name__
