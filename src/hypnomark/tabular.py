"""Forwards to `hypnomark.models.tabular`. See `hypnomark.forwarders`."""

from hypnomark.forwarders import forward

__getattr__ = forward(__name__)
