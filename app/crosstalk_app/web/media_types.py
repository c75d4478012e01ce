"""The type of each kind of file that the server sends, whatever this machine believes.

Flask and Dash ask `mimetypes`, which on Windows reads the registry. Other programs often leave
`.js` there as text/plain, and under `nosniff` a browser then refuses to run the page's scripts.
"""

import mimetypes

_TYPES = {
    ".css": "text/css",
    ".csv": "text/csv",
    ".h5": "application/x-hdf5",
    ".html": "text/html",
    ".ico": "image/vnd.microsoft.icon",
    ".js": "text/javascript",
    ".json": "application/json",
    ".map": "application/json",
    ".mjs": "text/javascript",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
    ".woff2": "font/woff2",
}


def install() -> None:
    for suffix, media_type in _TYPES.items():
        mimetypes.add_type(media_type, suffix)
