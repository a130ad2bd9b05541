"""Ouli's pytest plugin. `Recording` is the type of its `ouli` fixture."""

from .recording import Recording, Request

__all__ = ["Recording", "Request"]
