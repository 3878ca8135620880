"""Each detector at its default settings, as (samples, rate_hz) -> [(onset_s, offset_s)]."""

import importlib.util
import warnings

import numpy as np

from tests.support.analysis.finding import find, spans_s


def ours(samples, rate_hz):
    return spans_s(find(samples, rate_hz))


def kuehl(samples, rate_hz):
    return spans_s(find(samples, rate_hz, preset="kuehl"))


def threshold(samples, rate_hz):
    return spans_s(find(samples, rate_hz, preset="threshold"))


def neurokit(samples, rate_hz):
    import neurokit2

    with warnings.catch_warnings(action="ignore"):
        signals, _ = neurokit2.emg_process(samples, sampling_rate=rate_hz)
    changes = np.diff(signals["EMG_Activity"].to_numpy() > 0, prepend=False, append=False)
    return (np.flatnonzero(changes) / rate_hz).reshape(-1, 2).tolist()


def biosppy(samples, rate_hz):
    from biosppy.signals import emg

    # Its "onsets" are the crossings of a threshold, up and down in turn.
    crossings = emg.emg(samples, sampling_rate=rate_hz, show=False)["onsets"] / rate_hz
    return crossings[: len(crossings) // 2 * 2].reshape(-1, 2).tolist()


def installed():
    peers = {"NeuroKit2": neurokit, "BioSPPy": biosppy}
    found = {name: peer for name, peer in peers.items() if importlib.util.find_spec(name.lower())}
    if len(found) < len(peers):
        print('Some peers are left out. For all, run: pip install ".[benchmarks]"')
    return found
