"""The dashboard's page. Its address is its whole state, and one request follows that address.

assets/page.js sends the address with the user's edits; `update.Updater` answers.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dash import Dash
    from flask import Flask

    from ..services import Services


def attach(server: "Flask", services: "Services") -> "Dash":
    """Add the page to a server, under its prefix."""
    from .wiring import build  # views import this package's other modules

    return build(server, services)
