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
        self.main = predictor
        self._others: dict[str, Predictor] = {}
        self._lock = threading.Lock()
        self.watcher = AliasWatcher(predictor, metrics)

    def predictor_for(self, alias: str | None) -> Predictor:
        """Return the predictor for a request's alias, or the served one if it names none."""
        store = self.main.store
        if alias is None or alias == store.alias:
            return self.main
        known = {store.alias}.union(*(version.aliases for version in store.registered))
        if alias not in known:
            raise NoModelError(f"No model has the alias `{alias[:40]}`. {suggest(alias, known)}")
        with self._lock:
            if alias not in self._others:
                self._others[alias] = self.main.with_alias(alias)
            self._others[alias].store.follow(store.registered)
            return self._others[alias]


def create_service(load: Callable[[], Predictor]) -> Any:
    """Return the BentoML service. `load` makes its predictor, in the worker when that starts."""
    metrics = Metrics()
    served: Served  # The routes are made first, and the models are loaded when the worker starts.

    def predictor_for(alias: str | None) -> Predictor:
        return served.predictor_for(alias)

    routes = api.create_api(predictor_for, Dispatcher(Limits.from_environment()), metrics)
    _drop_bentoml_timeout()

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
            nonlocal served
            _log_to_terminal()
            served = Served(load(), metrics)
            warm_up.prepare(served.main)
            served.watcher.start()

        @bentoml.on_deployment
        def check_address() -> None:
            require_token_off_loopback(_requested_host())

        @bentoml.on_shutdown
        def stop(self) -> None:
            served.watcher.stopping.set()

    service: Any = Hypnomark
    paths = [getattr(route, "path", "") for route in routes.routes]
    service.add_asgi_middleware(Middleware, routes=paths, public=api.PUBLIC, metrics=metrics)
    return service


def _drop_bentoml_timeout() -> None:
    """Replace BentoML's `TimeoutMiddleware` with nothing.

    This patches a private module, because no setting does the job. `traffic.timeout` must be above
    zero, so it cannot turn the middleware off. A long timeout is no better: the middleware never
    cancels its timer, so every answered request holds 16 kB until the timeout has passed. That is
    about 500 MB at 100 requests a second and our default limit of 300 s.

    `Dispatcher` enforces the time limit instead, and also stops the work. A test fails if a new
    BentoML gets past the patch.
    """
    from bentoml._internal.server.http import traffic

    vars(traffic)["TimeoutMiddleware"] = lambda app, timeout: app


def _requested_host() -> str:
    """Return the address that `bentoml serve` is about to bind.

    Should this miss it, `authorise` still refuses remote requests without a token.
    """
    import click

    command = click.get_current_context(silent=True)
    host = command.params.get("host") if command else None
    return str(host) if host else "127.0.0.1"


def _log_to_terminal() -> None:
    log = logging.getLogger("hypnomark")
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
