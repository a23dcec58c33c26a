"""Forwards to `hypnomark.evaluation.card`. See `hypnomark.forwarders`."""

from hypnomark.forwarders import forward

__getattr__ = forward(__name__)
