"""The BentoML service.

Its routes are a mounted app and not `bentoml.api` methods, because those write uploads to
temporary files and fetch a URL that is given in place of a file.
"""

import logging
import threading
from collections.abc import Callable
from typing import Any

import bentoml

from hypnomark.errors import NoModelError, suggest
from hypnomark.prediction import Predictor
from hypnomark.service import api, warm_up
from hypnomark.service.access import require_token_off_loopback
from hypnomark.service.alias_watcher import AliasWatcher
from hypnomark.service.dispatcher import Dispatcher
from hypnomark.service.limits import Limits
from hypnomark.service.metrics import Metrics
from hypnomark.service.middleware import Middleware


class Served:
    """The predictor of the served alias, and those of other aliases once a request asks."""

    def __init__(self, predictor: Predictor, metrics: Metrics):
        self.main, self.metrics = predictor, metrics
        self._others: dict[str, Predictor] = {}
        self._lock = threading.Lock()
        self.watcher = AliasWatcher(predictor, metrics)

    def predictor_for(self, alias: str | None) -> Predictor:
        store = self.main.store
        if alias in (None, store.alias):
            return self.main
        assert alias
        known = {store.alias, *(a for version in store.registered for a in version.aliases)}
        if alias not in known:
            raise NoModelError(f"No model has the alias `{alias[:40]}`. {suggest(alias, known)}")
        with self._lock:
            if alias not in self._others:
                self._others[alias] = self.main.with_alias(alias)
            self._others[alias].store.follow(store.registered)
            return self._others[alias]


def create_service(load: Callable[[], Predictor]) -> Any:
    """`load` runs in the worker when it starts."""
    limits, metrics, served = Limits.from_environment(), Metrics(), list[Served]()
    _drop_bentoml_timeout()
    routes = api.create_api(
        lambda alias: served[0].predictor_for(alias), Dispatcher(limits), metrics
    )

    @bentoml.service(
        name="hypnomark",
        workers=1,
        http={"host": "127.0.0.1"},
        # Ours name no path that a client chose.
        metrics={"enabled": False},
        # Nothing collects traces, and making them costs a span for each piece of an upload.
        tracing={"excluded_urls": ".*"},
        logging={"access": {"enabled": False}},
    )
    @bentoml.asgi_app(routes, path="/")
    class Hypnomark:
        def __init__(self) -> None:
            _log_to_terminal()
            served[:] = [Served(load(), metrics)]
            warm_up.prepare(served[0].main)
            served[0].watcher.start()

        @bentoml.on_deployment
        def check_address() -> None:
            require_token_off_loopback(_requested_host())

        @bentoml.on_shutdown
        def stop(self) -> None:
            served[0].watcher.stopping.set()

    service: Any = Hypnomark
    paths = [getattr(route, "path", "") for route in routes.routes]
    service.add_asgi_middleware(Middleware, routes=paths, public=api.PUBLIC, metrics=metrics)
    return service


def _drop_bentoml_timeout() -> None:
    """No setting turns it off, and it never cancels its timer, which holds 16 kB a request.

    `Dispatcher` has a limit of its own, which also stops the work.
    """
    from bentoml._internal.server.http import traffic

    vars(traffic)["TimeoutMiddleware"] = lambda app, timeout: app


def _requested_host() -> str:
    """What `bentoml serve` is about to bind. Should this miss it, `authorise` still refuses."""
    import click

    command = click.get_current_context(silent=True)
    return str((command and command.params.get("host")) or "127.0.0.1")


def _log_to_terminal() -> None:
    log = logging.getLogger("hypnomark")
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
