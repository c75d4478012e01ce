"""The web server: guards and plain routes, around the page."""

from flask import Flask

from ..config import Config
from ..page.wiring import attach
from ..web import guards, login, media_types, routes
from ..work.services import Services


def create_app(config: Config) -> Flask:
    """The whole dashboard as a WSGI application. Its Services are `app.extensions["crosstalk"]`."""
    app = create_bare_app(config)
    page = attach(app, app.extensions["crosstalk"])
    guards.allow_inline_scripts(app, page.csp_hashes())
    return app


def create_bare_app(config: Config) -> Flask:
    """Everything but the page. The guards come first, so they cover every route added later."""
    app = Flask(__name__, static_folder=None)
    services = app.extensions["crosstalk"] = Services(config, app)
    media_types.install()
    guards.install(app, config)
    if config.password:
        login.install(app, config, services.store.secret, services.addresses)
    routes.install(app, services)
    return app
