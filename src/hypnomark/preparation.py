"""Forwards to `hypnomark.models.preparation`. See `hypnomark.forwarders`."""

from hypnomark.forwarders import forward

__getattr__ = forward(__name__)
