"""What the two halves of the "Data set" block share."""

from dash import html

from crosstalk import CrosstalkError

from ..data.catalog import Catalog
from ..data.ids import DatasetId
from ..paths import without_paths

DATASET = "dataset"


def kind_of(catalog: Catalog, dataset_id: str) -> str | None:
    """None if there is no such set."""
    try:
        catalog.label(dataset_id)
    except CrosstalkError:
        return None
    wanted = DatasetId.parse(dataset_id)
    is_binned = wanted.kind == "upload" and catalog.uploads.find(wanted.key).deleted
    return "bin" if is_binned else wanted.kind


def button(text: str, button_id: str, look: str = "") -> html.Button:
    return html.Button(text, id=button_id, className=f"button {look}")


def link_button(text: str, button_id: str, hidden: bool = False) -> html.Button:
    return html.Button(text, id=button_id, className="link", hidden=hidden)


def sentence(error: CrosstalkError) -> str:
    text = without_paths(str(error)).removeprefix(
        "--"
    )  # a bad answer is named by the command's flag
    return f"{text[:1].upper()}{text[1:]}."
