"""Forwards to `hypnomark.evaluation.wording`. See `hypnomark.forwarders`."""

from hypnomark.forwarders import forward

__getattr__ = forward(__name__)
