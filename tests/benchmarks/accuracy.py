"""Print the tables of docs/accuracy.md, and fail if a limit is missed.

python -m tests.benchmarks.accuracy [seeds] [peers] [harder] [recordings]
"""

import sys
from pathlib import Path

import numpy as np

import crosstalk
from tests.benchmarks.peers import PEERS
from tests.trials import recorded
from tests.trials.harder import HARDER, channels, score
from tests.trials.limits import NO_ENDS, misses
from tests.trials.scenarios import SCENARIOS, excess_db, left_at_ends

FRESH_SEEDS = (201, 202, 203, 204, 205)
STRAIN_SEEDS = (101, 102, 103, 104, 105)
HARDER_SEED = 101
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


def recordings():
    ours, welch = recorded.seafloor_scores(RECORDINGS / "seafloor")
    segment = min(welch, key=welch.get)
    print(
        f"\nSeafloor halves: auto {ours:.2f} dB, Welch {welch[segment]:.2f} dB ({segment} samples)"
    )
    missed = ["seafloor: Welch is better"] if ours > welch[segment] else []
    folder = RECORDINGS / "gw150914"
    strain = recorded.hanford(folder)

    def snr(channel):
        return recorded.matched_filter_snr(channel.samples, channel.rate, folder)

    spoilt = [recorded.with_simulated_crosstalk(strain, seed) for seed in STRAIN_SEEDS]
    buried = [snr(dirty) for dirty, _ in spoilt]
    print(f"GW150914 SNR: untouched {snr(strain):.2f}, with cross-talk {np.round(buried, 1)}")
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


PARTS = {part.__name__: part for part in (peers, seeds, harder, recordings)}

if __name__ == "__main__":
    failures = [miss for name in sys.argv[1:] or PARTS for miss in PARTS[name]()]
    sys.exit("\n".join(["", "Missed:", *failures]) if failures else 0)
