"""Typed HTTP clients for a running service."""

from relayselect.client.asynchronous import AsyncClient
from relayselect.client.synchronous import Client

__all__ = ["AsyncClient", "Client"]
