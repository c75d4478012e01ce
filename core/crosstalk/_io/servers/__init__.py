"""Channels from an Arrakis data server, by name and time."""

from .server import DataServer

__all__ = ["DataServer"]
