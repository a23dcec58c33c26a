"""Prometheus metrics. No label holds anything that a client chose."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class Metrics:
    """The service's counters and gauges, in a Prometheus registry of their own."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.requests = self._counter("requests", "Requests answered", "route", "status")
        self.seconds = Histogram(
            "hypnomark_request_seconds",
            "From the first byte to the answer",
            ["route"],
            registry=self.registry,
            buckets=_BUCKETS,
        )
        self.predictions = self._counter("predictions", "Answers given", "model")
        self.unfamiliar = self._counter("unfamiliar", "Answers to input unlike training's", "model")
        self.refresh_failures = self._counter("refresh_failures", "Failed looks at the registry")
        self.streams = self._gauge("open_streams", "Live streams that are open")
        self.version = self._gauge("model_version", "The version being served", "model")
        self.broken = self._gauge("broken_models", "Aliases that point to an unloadable version")
        self.registry_up = self._gauge("registry_up", "1 if the registry answered when last asked")

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"hypnomark_{name}", meaning, labels, registry=self.registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"hypnomark_{name}", meaning, labels, registry=self.registry)
