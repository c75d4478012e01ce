"""Code that repeats what a view shows, ready to copy."""

from typing import Any

from dash import html

from . import controls
from .view import ViewContext


def code_blocks(context: ViewContext, python: str, command: str, about: str) -> list[Any]:
    blocks = []
    for title, text in {"Python": python, "Command line": command}.items():
        key = title.split()[0].lower()
        mark: dict[str, Any] = {"data-copy-text": f"code-{key}"}
        heading = [html.H2(title), html.Button("Copy", className="link", **mark)]
        code = html.Pre(text, id=f"code-{key}", tabIndex=0)
        blocks.append(html.Section([html.Div(heading, className="row"), code]))
    return [html.Div(blocks, className="code"), controls.note(about, *_where_to_run(context))]


def _where_to_run(context: ViewContext) -> list[Any]:
    dataset = context.dataset
    if dataset.span:
        return []
    top = dataset.files[0].partition("/")[0]
    held = "the files that were uploaded" if dataset.id.startswith("upload") else top
    said: list[Any] = [f" Run them in the folder that holds {held}. "]
    if dataset.simulated:
        address = f"{context.services.config.prefix}samples/{dataset.id}"
        said.append(html.A("Download this sample", href=address, download="", className="link"))
    return said
