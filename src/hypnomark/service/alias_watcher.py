"""Keep the served models where the registry's alias points."""

import logging
import threading

from hypnomark.errors import HypnomarkError
from hypnomark.execution import memory
from hypnomark.prediction import Predictor
from hypnomark.service.metrics import Metrics

POLL_SECONDS = 2.0
log = logging.getLogger("hypnomark.service")


class AliasWatcher(threading.Thread):
    """A thread that polls the registry, so that no request waits for a model to load."""

    def __init__(self, predictor: Predictor, metrics: Metrics):
        super().__init__(name="watcher", daemon=True)
        self.store = predictor.store
        self.metrics = metrics
        self.stopping = threading.Event()
        self._served: dict[str, int] = {}
        self._faults: set[str] = set()
        self._publish(None)

    def run(self) -> None:
        while not self.stopping.wait(POLL_SECONDS):
            memory.release()
            try:
                self.store.refresh()
                self._publish(None)
            except Exception as error:  # Whatever it is, the models in memory still work.
                self._publish(str(error) if isinstance(error, HypnomarkError) else repr(error))

    def _publish(self, outage: str | None) -> None:
        """Update the metrics, and log each change and each fault once.

        `outage` is why the registry could not be read, if it could not.
        """
        faults = set(self.store.problems.values())
        if outage:
            faults.add(outage)
        for fault in sorted(faults - self._faults):
            log.warning("%s The last good models keep serving.", fault)
        if self._faults and not faults:
            log.info("The registry and its models are sound again.")
        served = {name: model.version for name, model in self.store.models.items()}
        for name, version in sorted(served.items() - self._served.items()):
            log.info("Serving %s version %d.", name, version)
            self.metrics.version.labels(name).set(version)
        for name in self._served.keys() - served.keys():
            log.info("%s lost its alias, and is not served.", name)
            self.metrics.version.remove(name)
        self.metrics.refresh_failures.inc(bool(faults))
        self.metrics.registry_up.set(outage is None)
        self.metrics.broken.set(len(self.store.problems))
        self._served = served
        self._faults = faults
