"""The one logger. It is silent until the caller, or the command, gives it a handler."""

import logging

log = logging.getLogger("batch_epq")
log.addHandler(logging.NullHandler())


class Notices(list[str]):
    """Warnings that are kept for the summary too."""

    def tell(self, text: str) -> None:
        if text not in self:
            self.append(text)
            log.warning("%s", text)
