"""The Python and the command line that give the page's feed-forward design.

`file` is the name of the actuator's file, if it has one.
"""

from typing import Any

from ..state.filter_settings import FilterSettings
from .filters import FilterTasks
from .reproduce import Code, call, command_line, pairs, reading

OUTPUT = "filter.foton"

_FLAGS = {
    "delay": "--delay",
    "rate": "--filter-rate",
    "max_sections": "--max-sections",
    "max_q": "--max-q",
}


def python(tasks: FilterTasks, file: str) -> str:
    analysis, settings = tasks.analysis, tasks.settings
    lines = reading(analysis)
    keywords: dict[str, Any] = {"frequencies": tasks.frequencies}
    if file:
        lines.append(call("actuator = crosstalk.Actuator.read", [file], _answers(settings)))
    elif settings.actuator:
        lines.append(call("actuator = crosstalk.Actuator.from_design", [settings.actuator], {}))
    keywords |= {"actuator": Code("actuator")} if file or settings.actuator else {}
    keywords |= _options(settings)
    keywords |= {name: it for name, it in tasks.selection.items() if it not in (None, [], True)}
    names = _named_witnesses(tasks)
    arguments = [Code("channels"), analysis.target.name, *([names] if names else [])]
    lines += [
        call("design = crosstalk.feedforward", arguments, keywords),
        "print(design.held_out().reduction(*design.frequencies))",
        "for name in design.witnesses:",
        "    print(name, design.foton[name])",
    ]
    return "\n".join(lines)


def command(tasks: FilterTasks, file: str) -> str:
    analysis, settings = tasks.analysis, tasks.settings
    flags = [f"--target={analysis.target.name}", *analysis.settings.retime_flags]
    flags += [f"--witness={name}" for name in _named_witnesses(tasks)]
    flags += pairs("--range", [tasks.frequencies])
    if file or settings.actuator:
        # With a folder before it, no file's name is taken for a number or a design string.
        flags.append(f"--actuator=./{file}" if file else f"--actuator={settings.actuator}")
    flags += [f"--actuator-{name}={it}" for name, it in _answers(settings).items() if file]
    flags += [f"{_FLAGS[name]}={it!r}" for name, it in _options(settings).items()]
    flags += pairs("--span", [analysis.fit_span]) + pairs("--gate", analysis.gates)
    flags += [] if analysis.settings.gating else ["--no-gating"]
    return command_line("feedforward", analysis, [*flags, "-o", OUTPUT])


def _named_witnesses(tasks: FilterTasks) -> list[str]:
    """None need be named if all the other channels are witnesses."""
    return tasks.witnesses if len(tasks.witnesses) < len(tasks.analysis.channels) - 1 else []


def _answers(settings: FilterSettings) -> dict[str, str]:
    return {name: it for name in ("columns", "pair") if (it := getattr(settings, name))}


def _options(settings: FilterSettings) -> dict[str, Any]:
    """Those that are not at their defaults."""
    given = {name: getattr(settings, name) for name in _FLAGS}
    return {name: it for name, it in given.items() if it != getattr(FilterSettings, name)}
