"""Troubles that last, such as a full disk. Each is reported once, and shown until it is over."""

import logging

_logger = logging.getLogger(__name__)


class Notices:
    """One for each topic. Any thread may use it."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}

    def set(self, topic: str, text: str | None) -> None:
        """None says that the trouble is over."""
        if text is None:
            self._texts.pop(topic, None)
        elif self._texts.get(topic) != text:
            self._texts[topic] = text
            _logger.warning(text)

    def standing(self) -> dict[str, str]:
        """By topic."""
        return self._texts.copy()
