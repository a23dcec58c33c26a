"""Forwards to `hypnomark.artifacts.staging_data`. See `hypnomark.forwarders`."""

from hypnomark.forwarders import forward

__getattr__ = forward(__name__)
