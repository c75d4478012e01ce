"""The Python and the command lines that give what the page shows."""

import math
import shlex
from dataclasses import asdict
from typing import Any

from crosstalk.typing import Span
from crosstalk.unstable import ReadOptions

from ..state.settings import EVERY_CHANNEL, Settings
from .analysis import Analysis

OUTPUT, MODEL = "cleaned.h5", "model.npz"

_WIDTH = 88


def reading(analysis: Analysis) -> list[str]:
    """The lines of Python that give `channels`."""
    settings, dataset = analysis.settings, analysis.dataset
    answers = asdict(ReadOptions.from_strings(dataset.answers))
    given = {option: value for option, value in answers.items() if value is not None}
    given |= {"span": dataset.span, "channels": list(dataset.globs)} if dataset.span else {}
    lines = ["import crosstalk", "", call("channels = crosstalk.read", dataset.files, given)]
    return lines + [
        call("channels = crosstalk.retime", [Code("channels"), it.channels], it.keywords)
        for it in settings.retimings
    ]


def python(analysis: Analysis, frequencies: Span | None) -> str:
    settings, band, lines = analysis.settings, _band(analysis, frequencies), reading(analysis)
    selection = {"span": analysis.fit_span, "gates": analysis.gates, "gating": settings.gating}
    selection = {name: value for name, value in selection.items() if value not in (None, [], True)}
    options = {
        name: getattr(settings, name)
        for name in ("method", "bins", "threshold", "false_alarm", "taper")
        if name in ("method", "bins") or getattr(settings, name) != getattr(Settings, name)
    }
    arguments = [Code("channels"), settings.target, *_witnesses(analysis)]
    if settings.model:
        lines.append(call("model = crosstalk.Model.load", [MODEL], {}))
    else:
        start = "model = crosstalk.fit" if analysis.applies else "result = crosstalk.clean"
        lines.append(call(start, arguments, options | selection))
    ends = ", ".join(map(repr, band or ()))
    figures = f"print(held_out.over_time({ends}).typical_factor, held_out.reduction({ends}))"
    if analysis.applies:
        where = {name: it for name in ("span", "gates") if (it := getattr(analysis, name))}
        lines.append(call("result = model.clean", arguments[:1], where))
        lines += ["cleaned = result.cleaned", "if held_out := result.held_out():"]
        lines.append(f"    {figures}")
    else:
        lines += ["cleaned = result.cleaned", "held_out = result.held_out()", figures]
    ranking = {"exclude": list(settings.excluded), "frequencies": band}
    ranking = {name: value for name, value in ranking.items() if value}
    lines += ["", call("scan = crosstalk.scan", arguments[:2], ranking | selection)]
    return "\n".join([*lines, "print(scan.ranking[:10])"])


def clean_command(analysis: Analysis, frequencies: Span | None) -> str:
    settings = analysis.settings
    flags = settings.flags(analysis.target)
    if settings.model:
        flags = ["--model", MODEL, *settings.retime_flags, *pairs("--span", [analysis.span])]
        flags += pairs("--gate", analysis.gates)
    flags += pairs("--band", [_band(analysis, frequencies)])
    return command_line("clean", analysis, [*flags, "-o", OUTPUT])


def scan_command(analysis: Analysis, frequencies: Span | None) -> str:
    settings = analysis.settings
    flags = [f"--target={settings.target}", *(f"--exclude={it}" for it in settings.excluded)]
    flags += settings.retime_flags + pairs("--range", [_band(analysis, frequencies)])
    flags += pairs("--span", [analysis.fit_span]) + pairs("--gate", analysis.gates)
    return command_line("scan", analysis, flags if settings.gating else [*flags, "--no-gating"])


def _band(analysis: Analysis, frequencies: Span | None) -> Span | None:
    nyquist = analysis.target.rate / 2
    if frequencies is None or frequencies[0] >= 0.99 * nyquist:
        return None
    return frequencies[0], frequencies[1] if math.isfinite(frequencies[1]) else nyquist


def _witnesses(analysis: Analysis) -> list[Any]:
    settings = analysis.settings
    if settings.without or settings.excluded:
        return [analysis.witnesses]
    return [] if settings.witnesses == (EVERY_CHANNEL,) else [list(settings.witnesses)]


class Code(str):
    def __repr__(self) -> str:
        return str(self)


def call(start: str, arguments: Any, keywords: dict[str, Any]) -> str:
    items = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in keywords.items())]
    line = f"{start}({', '.join(items)})"
    if len(line) <= _WIDTH:
        return line
    return "\n".join([f"{start}(", *(f"    {item}," for item in items), ")"])


def pairs(name: str, spans: Any) -> list[str]:
    return [word for span in spans if span for word in (name, *map(repr, span))]


def command_line(name: str, analysis: Analysis, flags: list[str]) -> str:
    dataset = analysis.dataset
    files = [f"./{path}" if path.startswith("-") else path for path in dataset.files]
    answers = [f"{ReadOptions.flag(option)}={value}" for option, value in dataset.answers.items()]
    answers += [f"--channels={glob}" for glob in dataset.globs]
    if dataset.span and "--span" not in flags:
        answers += pairs("--span", [dataset.span])
    lines = [f"crosstalk {name}"]
    for number, word in enumerate(map(shlex.quote, [*files, *answers, *flags])):
        is_value = number >= len(files) and not word.lstrip("'").startswith(("--", "-o"))
        if len(lines[-1]) + len(word) < _WIDTH or is_value:
            lines[-1] += f" {word}"
        else:
            lines.append(f"  {word}")
    return " \\\n".join(lines)
