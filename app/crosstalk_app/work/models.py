"""Models that users have uploaded. They stay in the store, so that links to them work."""

import hashlib
from pathlib import Path
from typing import IO

from crosstalk import CrosstalkError, Model

from ..data.store import Store

_ID_LENGTH = 16


def add_model(store: Store, name: str, stream: IO[bytes]) -> tuple[str, Model]:
    """Keep a file if it is a model. Its id comes from its content."""
    with store.work_folder() as folder:
        draft, digest = folder / "upload", hashlib.sha256()
        with draft.open("wb") as file:
            while piece := stream.read(1 << 20):
                digest.update(piece)
                file.write(piece)
        try:
            model = Model.load(draft)
        except CrosstalkError as error:
            raise CrosstalkError(str(error).replace(draft.name, name[:100], 1)) from None
        model_id = digest.hexdigest()[:_ID_LENGTH]
        store.publish(draft, _path(store, model_id))
    return model_id, model


def load_model(store: Store, model_id: str) -> Model:
    if not (path := _path(store, model_id)).is_file():
        raise CrosstalkError(
            "the link's model is not on this server: upload its file again, or stop using it"
        )
    return Model.load(path)


def _path(store: Store, model_id: str) -> Path:
    return store.root / "models" / f"{model_id}.npz"
