"""Troubles that last, such as a full disk. Each is reported once, and shown until it is over."""

import logging

_logger = logging.getLogger(__name__)


class Notices:
    """The troubles that are not yet over, one for each topic. Any thread may use this."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}

    def set(self, topic: str, text: str | None) -> None:
        """Put up a topic's notice, and log it if it is new. None takes the notice down."""
        if text is None:
            self._texts.pop(topic, None)
        elif self._texts.get(topic) != text:
            self._texts[topic] = text
            _logger.warning(text)

    def active(self) -> dict[str, str]:
        """The text of each notice that is up, by its topic."""
        return self._texts.copy()
