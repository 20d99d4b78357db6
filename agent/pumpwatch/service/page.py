"""Keeping the local page served. A port that is taken does not stop the agent."""

import logging
import time
from typing import Protocol

from pumpwatch.config.site import Site

log = logging.getLogger(__name__)

_RETRY_S = 10.0


class _Served(Protocol):
    def close(self) -> None: ...


class Page:
    def __init__(self) -> None:
        self.error: str | None = None
        self._site: Site | None = None
        self._served: _Served | None = None
        self._retry_at_s = 0.0

    def is_due(self, site: Site) -> bool:
        return site is not self._site or (self.error is not None and time.monotonic() >= self._retry_at_s)

    def serve(self, site: Site) -> None:
        self.close()
        self._site, self.error = site, None
        if site.web is None:
            return
        from pumpwatch.views.web.server import start

        try:
            served = self._served = start(site)
        except OSError as error:
            self.error, self._retry_at_s = error.strerror or str(error), time.monotonic() + _RETRY_S
            log.error("Cannot serve the local page: %s. Free the port, or change web.listen.", self.error)
        else:
            log.info("The local page is at %s", served.url)

    def close(self) -> None:
        served, self._served = self._served, None
        if served:
            served.close()
