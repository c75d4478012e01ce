"""Describes the public surface as JSON, and says what a later description has lost.

Nothing here names a private module, since those may move between releases.
"""

import argparse
import contextlib
import enum
import inspect
import io
import json
from collections.abc import Mapping
from pathlib import Path
from unittest import mock

import h5py
import numpy as np

import crosstalk
from crosstalk_app.cli import main

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))

_MADE_BY_CROSSTALK = ("Model", "Result", "Scan", "Candidate")  # from private arguments
_PROTOCOLS = ("__len__", "__iter__", "__getitem__", "__contains__")


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_bytes())


def cases(name):
    """Each case of each release, but not again one that an earlier record has word for word."""
    found = {}
    for release in RELEASES:
        for key, case in recorded(release, name).items():
            found.setdefault(json.dumps([key, case]), (release, key))
    return list(found.values())


def case_id(value):
    return getattr(value, "name", value)


def lost(old, new, where=""):
    """The keys of `old` that `new` lacks, and the values that differ. New keys are no loss."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [f"{where} was {old!r}, and is {new!r}"]
    found = [f"{where}/{key} is gone" for key in old if key not in new]
    return found + [it for k in old if k in new for it in lost(old[k], new[k], f"{where}/{k}")]


def shape(value):
    """A JSON value's keys and types. Nulls and empty lists tell no type, so they are open."""
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items()}
    if isinstance(value, list):
        return [shape(item) for item in value[:1]]
    return {bool: "boolean", int: "integer", float: "number", str: "text"}.get(type(value))


def misshapen(old, value, where=""):
    if old is None or old == shape(value) or (old, shape(value)) == ("number", "integer"):
        return []
    if isinstance(old, dict) and isinstance(value, dict):
        found = [f"{where}/{key} is gone" for key in old if key not in value]
        kept = (key for key in old if key in value)
        return found + [it for k in kept for it in misshapen(old[k], value[k], f"{where}/{k}")]
    if isinstance(old, list) and isinstance(value, list):
        return [it for kind in old for item in value[:1] for it in misshapen(kind, item, where)]
    return [f"{where} was {old}, and is {value!r}"]


def names():
    """Each public function and class, and the classes of what they return."""
    examples = _examples()
    things = {name: getattr(crosstalk, name) for name in crosstalk.__all__}
    found = {}
    for name, thing in (things | {"Candidate": type(examples["Candidate"])}).items():
        if inspect.isclass(thing):
            found[name] = _class(name, thing, examples.get(name, thing))
        else:
            found[name] = member(thing)
    return found


def _examples():
    """Attributes that `__init__` sets show only on an instance."""
    own, witness = np.random.default_rng(0).standard_normal((2, 2048))
    series = {"x": own + 3 * witness, "y": witness, "flat": 0 * own}
    channels = crosstalk.ChannelSet(crosstalk.Channel(*item, 64) for item in series.items())
    result, scan = crosstalk.clean(channels, "x"), crosstalk.scan(channels, "x")
    return {
        "Candidate": scan.candidates[0],
        "Caution": result.warnings[0],
        "Channel": result.cleaned,
        "ChannelInfo": channels.info("x"),
        "ChannelSet": channels,
        "Comparison": result.in_sample(),
        "CrosstalkError": crosstalk.CrosstalkError("text"),
        "Model": result.model,
        "Reduction": result.in_sample().reduction(),
        "Result": result,
        "Scan": scan,
        "Use": crosstalk.Use.USED,
    }


def _class(name, cls, example):
    bases = [base for base in (ValueError, Mapping, int) if issubclass(cls, base)]
    inherited = {member for base in bases for member in dir(base)}  # these vary with Python
    public = {it for it in {*dir(cls), *dir(example)} - inherited if not it.startswith("_")}
    found = {
        "is": {base.__name__: True for base in bases}
        | {it: True for it in _PROTOCOLS if hasattr(example, it)},
        "members": {it: member(getattr(example, it, None)) for it in sorted(public)},
    }
    if issubclass(cls, enum.Enum):
        found["members"] |= {item.name: item.value for item in cls}
    elif name not in _MADE_BY_CROSSTALK and not issubclass(cls, Exception):
        found["parameters"] = _parameters(cls)
    return found


def member(value):
    if callable(value):
        return {"parameters": _parameters(value)}
    kinds = {"mapping": Mapping, "array": np.ndarray, "sequence": list | tuple, "text": str}
    return next((name for name, kind in kinds.items() if isinstance(value, kind)), "value")


def _parameters(function):
    found = {}
    for position, it in enumerate(inspect.signature(function).parameters.values()):
        if it.kind in (it.VAR_POSITIONAL, it.VAR_KEYWORD):  # no caller sees their names
            found |= {"*": {"position": position}} if it.kind is it.VAR_POSITIONAL else {"**": {}}
            continue
        found[it.name] = {} if it.kind is it.KEYWORD_ONLY else {"position": position}
        if it.kind is not it.POSITIONAL_ONLY:
            found[it.name]["keyword"] = True
        if it.default is not it.empty:
            found[it.name]["default"] = repr(it.default)
    return found


def newly_required(old, new, where=""):
    """The parameters without a default that a known function has gained."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return []
    added = new.keys() - old.keys() - {"*", "**"} if where.endswith("/parameters") else ()
    found = [f"{where}/{key} is new, and required" for key in added if "default" not in new[key]]
    return found + [it for k in old for it in newly_required(old[k], new.get(k), f"{where}/{k}")]


def flags():
    """Each command's arguments, in the form that `names` gives to parameters."""
    parser = _parser()
    commands = next(it for it in parser._actions if it.nargs == argparse.PARSER).choices
    parsers = {"crosstalk": parser, **commands}
    return {name: {"parameters": _arguments(it)} for name, it in parsers.items()}


def _parser():
    """Caught as `main` uses it, so it does not matter where it is built."""
    spy = mock.patch.object(
        argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit
    )
    with spy as parse, contextlib.suppress(SystemExit):
        main(["--version"])
    return parse.call_args.args[0]


def _arguments(parser):
    found, positionals = {}, [it for it in parser._actions if not it.option_strings]
    for action in parser._actions:
        facts = {"nargs": action.nargs}
        if not action.required:
            facts["default"] = repr(action.default)
        if action.choices:
            facts["choices"] = dict.fromkeys(action.choices, True)
        if action.const is not None:
            facts["const"] = action.const
        if isinstance(action, argparse._AppendAction):
            facts["repeats"] = True
        for name in action.option_strings or [f"positional {positionals.index(action)}"]:
            found[name] = facts
    return found


def run_command(words, folder):
    """What it prints as JSON. It runs in `folder`, so that no output holds a full path."""
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(words) == 0
    return json.loads(printed.getvalue())


def stored_series(file):
    """The samples and the record of an HDF5 export, read without Crosstalk."""
    with h5py.File(file) as opened:
        (dataset,) = opened.values()
        return dataset[...], json.loads(opened.attrs["crosstalk"])


def layout(path):
    """What another program relies on to read an export: its labels, and its record."""
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            labels = {
                key: {name: np.asarray(value).item() for name, value in it.attrs.items()}
                | {"dtype": str(it.dtype), "length": len(it)}
                for key, it in file.items()
            }
        return labels, stored_series(path)[1]
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            header = json.loads(arrays["header"].tobytes())
        return {"format": header["format"]}, header
    record, headings = path.read_text(encoding="utf-8").splitlines()[:2]
    return dict(enumerate(headings.split(","))), json.loads(record.removeprefix("# crosstalk: "))
