"""Print the tables of docs/accuracy.md, and fail if a limit is missed.

python -m tests.benchmarks.accuracy [seeds] [peers] [harder] [rough] [baselines] [recordings]
                                    [plants] [causal]
"""

import sys
from pathlib import Path

import numpy as np

import crosstalk
from tests.benchmarks.peers import PEERS
from tests.trials import plants as simulated
from tests.trials import recorded
from tests.trials.harder import HARDER, channels, score
from tests.trials.limits import NO_ENDS, misses
from tests.trials.rough import CASES, figures
from tests.trials.scenarios import SCENARIOS, excess_db, left_at_ends

FRESH_SEEDS = (201, 202, 203, 204, 205)
STRAIN_SEEDS = (101, 102, 103, 104, 105)
HARDER_SEED = 101
DRAWN = range(200, 240)  # plants that were not used while the design was written
COMPLIANCE = (0.04, 0.08)  # Hz, where the seafloor follows the pressure of the swell
OURS = (("matrix", 128), ("adaptive", 128), ("adaptive", "auto"))
OUR_HEADINGS = ("`matrix`", "`adaptive`", '`"auto"`')
RECORDINGS = Path(__file__).resolve().parents[3] / "shared" / "recordings"


def row(*cells):
    print(
        "|", " | ".join(f"{c:.2f}" if isinstance(c, float) else c for c in cells), "|", flush=True
    )


def heading(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def cleaned(recording, method, bins):
    return crosstalk.clean(channels(recording), "target", method=method, bins=bins).cleaned.samples


def peers():
    heading("Scenario", "Raw", *OUR_HEADINGS, *PEERS)
    for name, build in SCENARIOS.items():
        recording, best = build(1), []
        for settings, clean, unit in PEERS.values():
            scores = {s: excess_db(recording, clean(recording, s)) for s in settings(recording)}
            setting = min(scores, key=scores.get, default=None)
            best.append(f"{scores[setting]:.2f} ({setting} {unit})" if scores else "not run")
        ours = (excess_db(recording, cleaned(recording, *way)) for way in OURS)
        row(name, excess_db(recording, recording.target), *ours, *best)
    return []


def seeds():
    heading("Scenario", "Worst at F = 128", 'Worst with `"auto"`', "Worst at the ends")
    missed = []
    for name, build in SCENARIOS.items():
        excess, ends = {128: [], "auto": []}, []
        for recording in map(build, FRESH_SEEDS):
            for bins, scores in excess.items():
                samples = cleaned(recording, "adaptive", bins)
                missed += misses(name, bins, recording, samples)
                scores.append(excess_db(recording, samples))
                ends += [] if name in NO_ENDS else [left_at_ends(recording, samples)]
        row(name, *(f"{max(scores):.3f}" for scores in excess.values()), max(ends, default="-"))
    return missed


def harder():
    heading("Scenario", "What it holds", "Raw", *OUR_HEADINGS)
    for name, build in HARDER.items():
        recording = build(HARDER_SEED)
        ours = (score(recording, cleaned(recording, *way)) for way in OURS)
        row(name, build.__doc__.rstrip("."), score(recording, recording.target), *ours)
    return []


def rough():
    heading("Case", "Figure", "Median", "Worst", "At most", "Seeds that pass")
    missed = []
    for name in CASES:
        for same in zip(*(figures(name, seed) for seed in FRESH_SEEDS), strict=True):
            (what, _, most), measured = same[0], np.array([figure[1] for figure in same], float)
            passed = f"{np.sum(measured <= most)} of {len(measured)}"
            row(name, what, np.median(measured), measured.max(), f"{most:g}", passed)
            if not measured.max() <= most:
                missed.append(f"{name}: {what} {measured.max():.3g} (at most {most:g})")
    return missed


def baselines():
    heading("Set", "Range [Hz]", "F = 128", '`"auto"`', "Welch", "Robust Welch", "FIR", "Behind")
    missed = []
    for name, (_, (low, high)) in recorded.SETS.items():
        scores = recorded.compared(name, RECORDINGS)
        behind = recorded.behind_db(scores)
        row(name, f"{low:g} to {high:g}", *(f"{db:+.1f}" for db in (*scores.values(), behind)))
        if not behind <= recorded.MOST_BEHIND_DB:
            missed.append(f"{name}: {behind:.1f} dB behind the best baseline")
    heading("F", "Seafloor day, rms before / after", "Tilt [dB]", "Moved by dropping samples [dB]")
    for bins in (128, "auto"):
        factor = recorded.seafloor_day_factor(RECORDINGS, bins)
        changes = recorded.tilt_changes(RECORDINGS, bins)
        row(str(bins), factor, changes[0], moved := np.ptp(changes))
        if bins == "auto" and not factor >= recorded.LEAST_SEAFLOOR_FACTOR:
            missed.append(f"seafloor: the whole day is only {factor:.1f} times lower in rms")
        if not moved < recorded.MOST_MOVED_DB:
            missed.append(f"tilt at F = {bins}: dropping leading samples moves it {moved:.1f} dB")
    return missed


def recordings():
    missed, folder = [], RECORDINGS / "gw150914"
    strain = recorded.hanford(folder)

    def snr(channel):
        return recorded.matched_filter_snr(channel.samples, channel.rate, folder)

    spoilt = [recorded.with_simulated_crosstalk(strain, seed) for seed in STRAIN_SEEDS]
    buried = [snr(dirty) for dirty, _ in spoilt]
    print(f"\nGW150914 SNR: untouched {snr(strain):.2f}, with cross-talk {np.round(buried, 1)}")
    for bins in (128, "auto"):
        results = (crosstalk.clean([x, *ys], x.name, bins=bins) for x, ys in spoilt)
        change = 100 * (np.array([snr(result.cleaned) for result in results]) / snr(strain) - 1)
        print(f"  cleaned at F = {bins}, against untouched: {np.round(change, 1)} %")
        if np.abs(change).max() > 3:
            missed.append(f"GW150914 at F = {bins}: the SNR is off by more than 3 %")
    pair = crosstalk.read(*folder.glob("*LOSC*.hdf5"))
    for method, bins in OURS:
        after = crosstalk.clean(pair, strain.name, method=method, bins=bins).cleaned.samples
        change = recorded.log_mean_change(strain.samples, after, strain.rate, 70, 300, 16384)
        print(f"H1 cleaned with L1, 70-300 Hz, {method} at F = {bins}: {change:+.3f} dB")
    return missed


def plants():
    heading("Plant", "What it holds", "Excess [dB]", "Rise [dB]", "Sections")
    missed = []

    def worst(name, build, seeds):
        excess, rise, sections = np.max([simulated.trial(build, it)[1] for it in seeds], axis=0)
        if excess > simulated.MOST_EXCESS_DB or rise > simulated.MOST_RISE_DB:
            missed.append(f"{name}: an excess of {excess:.2f} dB, and a rise of {rise:.2f} dB")
        return excess, rise, f"{sections:.0f}"

    for name, build in (simulated.PLANTS | {"noisy_table": simulated.noisy_table}).items():
        row(name, build.__doc__.splitlines()[0].rstrip("."), *worst(name, build, FRESH_SEEDS))
    before = len(missed)
    scores = np.array([worst(f"drawn {it}", simulated.drawn(it), [it]) for it in DRAWN], float)
    print(f"\nOf {len(DRAWN)} drawn plants, {len(missed) - before} miss a limit.")
    print("Median:", np.median(scores, axis=0).round(2), "Worst:", scores.max(axis=0).round(2))
    return missed


def causal():
    heading(
        "Set", "Range [Hz]", "Causal", "Offline", "FIR", "Reported", "Rise", "Sections", "Warnings"
    )
    for name, frequencies in [("seafloor", COMPLIANCE), *((it, None) for it in recorded.SETS)]:
        design, scores = recorded.fed_forward(name, RECORDINGS, frequencies)
        row(
            name,
            "{:.3g} to {:.3g}".format(*design.frequencies),
            *(f"{db:+z.1f}" for db in (*scores.values(), design.rise.db)),
            ", ".join(str(len(it)) for it in design.sos.values()) or "none",
            ", ".join(dict.fromkeys(it.kind for it in design.warnings)),
        )
    return []


_PARTS = (peers, seeds, harder, rough, baselines, recordings, plants, causal)
PARTS = {part.__name__: part for part in _PARTS}

if __name__ == "__main__":
    failures = [miss for name in sys.argv[1:] or PARTS for miss in PARTS[name]()]
    sys.exit("\n".join(["", "Missed:", *failures]) if failures else 0)
