"""Timestamp errors under late and bunched arrivals, a clock 200 ppm off, stalls and losses.

The target: after the first 10 s, 99 % within 2 ms of the truth, a constant delay aside.
"""

import argparse
from dataclasses import replace
from functools import partial

import numpy as np

from tests.support.stand_ins.arrivals import Scenario, Traffic, stamp, stamp_emg8x, stamp_measuring

_BLE = Scenario(rate_hz=1000, packet_size=16, interval_s=0.015, retry_share=0.05, loss_share=0.001)
_WIFI = Scenario(rate_hz=1000, packet_size=128, jitter_s=0.008, loss_share=0.01, catch_up=20)
_USB = Scenario(rate_hz=2000, packet_size=20, jitter_s=0.002, catch_up=100)
_TRIGNO = Scenario(rate_hz=26 / 0.0135, packet_size=26, jitter_s=0.004, catch_up=20)
_CYTON = Scenario(rate_hz=250, packet_size=1, interval_s=0.016, loss_share=0.001)
_SERIAL = Scenario(rate_hz=943, packet_size=10, ppm=3000, catch_up=2)
_cyton = partial(stamp_measuring, n_numbers=256)
_serial = partial(stamp_measuring, stated_hz=1000)
_gforce = partial(stamp, n_numbers=256)

ORDINARY = {
    "gForce 1000 Hz, 7.5 ms interval": (_gforce, replace(_BLE, interval_s=0.0075)),
    "gForce 1000 Hz, 15 ms interval": (_gforce, _BLE),
    "gForce 1000 Hz, 30 ms interval": (_gforce, replace(_BLE, interval_s=0.03)),
    "gForce 650 Hz, 45 ms interval": (_gforce, replace(_BLE, rate_hz=650, interval_s=0.045)),
    "gForce 500 Hz, 12 bits": (_gforce, replace(_BLE, rate_hz=500, packet_size=8)),
    "EMG8x 1000 Hz, blocks of 128": (stamp_emg8x, _WIFI),
    "EMG8x 500 Hz, blocks of 64": (stamp_emg8x, replace(_WIFI, rate_hz=500, packet_size=64)),
    "EMG8x 250 Hz, blocks of 128": (stamp_emg8x, replace(_WIFI, rate_hz=250)),
    "Ergometer 2000 Hz": (stamp, _USB),
    "Trigno 1926 Hz": (stamp_measuring, _TRIGNO),
    "Cyton 250 Hz": (_cyton, _CYTON),
    "Serial 943 Hz, stated as 1000": (_serial, _SERIAL),
}
HARSH = {
    "gForce, 2 % lost": (_gforce, replace(_BLE, loss_share=0.012)),
    "gForce, 25 % retried": (_gforce, replace(_BLE, interval_s=0.03, retry_share=0.25)),
    "gForce, slow catch-up": (_gforce, replace(_BLE, catch_up=1.3)),
    "gForce, clock 1.5 % off": (_gforce, replace(_BLE, ppm=15000)),
    "gForce, 60 ms interval": (_gforce, replace(_BLE, interval_s=0.06)),
    "gForce, 20 ms interval": (_gforce, replace(_BLE, interval_s=0.02)),
    "gForce, 40 ms interval": (_gforce, replace(_BLE, interval_s=0.04)),
    "EMG8x, 30 ms of jitter": (stamp_emg8x, replace(_WIFI, jitter_s=0.03)),
    "EMG8x, clock 1 % off": (stamp_emg8x, replace(_WIFI, ppm=10000)),
    "EMG8x, warming by 100 ppm": (stamp_emg8x, replace(_WIFI, warming_ppm=100)),
    "Trigno, 30 ms of jitter": (stamp_measuring, replace(_TRIGNO, jitter_s=0.03)),
    "Serial, slow catch-up": (_serial, replace(_SERIAL, catch_up=1.15)),
    "Serial, warming by 1000 ppm": (_serial, replace(_SERIAL, warming_ppm=1000)),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=8, help="of three minutes, for each link")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a part of the names to run")
    parser.add_argument("--unnumbered", action="store_true", help="a gForce that refuses numbers")
    args = parser.parse_args()
    print(f"{'link':34}within 2 ms  worst run  99th pct  samples lost  reported  exact runs")
    for title, links in (("Ordinary", ORDINARY), ("Harsh", HARSH)):
        print(title)
        for name, (stamper, scenario) in links.items():
            if args.unnumbered and stamper is _gforce:
                stamper = partial(stamp, unnumbered=True)
            if args.only in name:
                seeds = range(args.first_seed, args.first_seed + args.runs)
                _report(name, [stamper(Traffic(scenario, seed)) for seed in seeds])


def _report(name, runs):
    assert all(np.all(np.diff(run.times_s) > 0) for run in runs), "time went back"
    errors_ms = 1000 * np.concatenate([run.errors_s for run in runs])
    print(
        f"  {name:32}{np.mean(errors_ms <= 2):11.2%}"
        f"{min(np.mean(run.errors_s <= 0.002) for run in runs):11.2%}"
        f"{np.percentile(errors_ms, 99):7.2f} ms"
        f"{sum(sum(run.true_gaps) for run in runs):14}{sum(sum(run.gaps) for run in runs):10}"
        f"{sum(run.gaps == run.true_gaps for run in runs):9}/{len(runs)}",
        flush=True,
    )


if __name__ == "__main__":
    main()
