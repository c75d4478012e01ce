"""The route by which an actuator's file comes in. assets/filter.js sends it."""

from contextlib import suppress
from typing import Any

from flask import Flask, request

from crosstalk import AmbiguousFileError, CrosstalkError

from ..data.actuators import ActuatorFile, keep_actuator
from ..data.transfers import file_label
from ..events import log_event
from ..paths import without_paths
from ..text.wording import sentence
from ..web.routes import status_of
from ..work.filters import read_actuator, reading_memory
from ..work.services import Services
from ..work.tasks import Task, no_size
from .waiting import complete_for_page

_SMALLER = "upload a smaller file, or start the server with a higher --max-upload"


def install(server: Flask, services: Services) -> None:
    @server.post(f"{services.config.prefix}actuators")
    def receive_actuator() -> Any:
        try:
            services.transfers.check_room(request.content_length or 0, _SMALLER)
            file = ActuatorFile(file_label(request.args.get("name", "")), request.get_data())
            services.transfers.check_room(file.nbytes, _SMALLER)  # if it announced no length
            complete_for_page(services, lambda runner: runner.require(_kept(services, file)))
        except CrosstalkError as error:
            log_event("actuator refused", error=error)
            return {"error": sentence(without_paths(str(error)))}, status_of(error)
        log_event("actuator uploaded", actuator=file.id, name=file.name, bytes=file.nbytes)
        return {"id": file.id}, 201


def _kept(services: Services, file: ActuatorFile) -> Task[str]:
    def work() -> str:
        with suppress(AmbiguousFileError):  # the page asks, and the link holds the answer
            read_actuator(file)
        keep_actuator(services.store, file)
        return file.id

    # As for any upload, the key's prefix leaves the logging of a failure to the route.
    return Task(f"upload:{file.id}", work, (), no_size, reading_memory(file.nbytes), cached=False)
