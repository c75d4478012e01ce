"""`pip install` with these arguments, done by uv, which is several times as quick.

uv does not read pip's settings, so they are handed over. pip does the work itself if it has a
setting that is not known here, or if uv cannot be had or fails.
"""

import ast
import os
import subprocess
import sys

PIP = [sys.executable, "-m", "pip"]
UV = "uv==0.13.15"

# pip's setting: (uv's variable, and what it puts between several values)
HANDED_OVER = {
    "index-url": ("UV_INDEX_URL", None),
    "extra-index-url": ("UV_EXTRA_INDEX_URL", " "),
    "find-links": ("UV_FIND_LINKS", ","),
    "trusted-host": ("UV_INSECURE_HOST", " "),
    "cert": ("SSL_CERT_FILE", None),
    "timeout": ("UV_HTTP_TIMEOUT", None),
    "default-timeout": ("UV_HTTP_TIMEOUT", None),
}
# These change neither what is installed nor where it comes from.
HARMLESS = {
    "break-system-packages",
    "cache-dir",
    "config-file",
    "disable-pip-version-check",
    "no-cache-dir",
    "no-input",
    "progress-bar",
    "require-virtualenv",
    "retries",
    "root-user-action",
}


def pip_settings() -> dict[str, str]:
    """Those that `pip install` follows. A later section overrides an earlier one."""
    listing = subprocess.check_output([*PIP, "config", "list"], text=True)
    pairs = [line.split("=", 1) for line in listing.splitlines()]
    return {
        key.removeprefix(section): ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")
        for key, value in pairs
        if key.startswith(section)
    }


def by_pip(arguments: list[str]) -> int:
    return subprocess.call([*PIP, "install", "--quiet", "--no-compile", *arguments])


def by_uv(arguments: list[str]) -> str | None:
    """Install, or else give the reason why not."""
    settings = pip_settings()
    if unknown := settings.keys() - {"constraint", *HANDED_OVER, *HARMLESS}:
        return f"uv cannot be given pip's {', '.join(sorted(unknown))}"
    environment = {name: it for name, it in os.environ.items() if not name.startswith("UV_")}
    for name, (variable, separator) in HANDED_OVER.items():
        if value := settings.get(name):
            environment[variable] = separator.join(value.split()) if separator else value
    if by_pip(["--only-binary", "uv", UV]):
        return "uv cannot be installed"
    command = [sys.executable, "-m", "uv", "pip", "install", "--quiet", "--no-config"]
    # As pip does: this interpreter, and the best version in any of the indexes.
    command += ["--python", sys.executable, "--index-strategy", "unsafe-best-match"]
    # Not by a variable, which a constraint among the arguments would override.
    command += [f"--constraint={file}" for file in settings.get("constraint", "").split()]
    return "uv failed" if subprocess.call([*command, *arguments], env=environment) else None


if __name__ == "__main__":
    if reason := by_uv(sys.argv[1:]):
        print(f"Installing with pip, since {reason}.", file=sys.stderr)
        sys.exit(by_pip(sys.argv[1:]))
