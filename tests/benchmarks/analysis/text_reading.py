"""Reads large text files against pandas.read_csv, and shows that memory stays flat.

Each figure comes from a process of its own, and leaves out the loading of libraries.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

RATE_HZ = 2000
LAYOUTS = {
    "time and 8 channels, 6 decimals": (8, "%.6f", ",", True),
    "time and 1 channel, 6 decimals": (1, "%.6f", ",", True),
    "8 channels of codes, tabs": (8, "%d", "\t", False),
    "4 channels, as np.savetxt": (4, "%.18e", " ", False),
}
MEASURE = """
import sys, time, psutil
{setup}
start_s = time.process_time()
{work}
try:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= (1 if sys.platform == "darwin" else 1024)
except ImportError:
    peak = psutil.Process().memory_info().peak_wset
print(time.process_time() - start_s, peak / 1e6)
"""
OURS = (
    "import pyarrow.csv; from lsl_emg.files.reading import read_file",
    f"sum(map(len, read_file(sys.argv[1], rate_hz={RATE_HZ}).signals[0].chunks()))",
)
PLAIN = ("sys.modules['pyarrow'] = None; from lsl_emg.files.reading import read_file", OURS[1])
PANDAS = ("import pandas", "pandas.read_csv(sys.argv[1], sep=sys.argv[2])")
ANALYZE = (
    "from lsl_emg_apps.cli import main",
    "assert not main(['analyze', sys.argv[1], '--out', sys.argv[1] + '.out', '--unit', 'mV'])",
)


def write(path, n_bytes, n_channels, number_format, separator, has_time):
    """The same 4 s, with one burst, again and again."""
    gain = np.where(np.arange(4 * RATE_HZ) > 3 * RATE_HZ, 0.3, 0.01)[:, None]
    values = np.random.default_rng(0).normal(size=(len(gain), n_channels)) * gain
    values = values * 1000 + 2048 if number_format == "%d" else values
    lines = [separator.join(number_format % value for value in row) + "\n" for row in values]
    if has_time:
        lines = [
            f"{{{index // RATE_HZ}}}.{index % RATE_HZ * 5:04}{separator}{line}"
            for index, line in enumerate(lines)
        ]
    template, second = "".join(lines), 0
    with path.open("w") as file:
        file.write(
            separator.join(["time"] * has_time + [f"emg{n}" for n in range(n_channels)]) + "\n"
        )
        while file.tell() < n_bytes:
            file.write(template.format(*range(second, second + 4)))
            second += 4


def measure(program, path, separator):
    code = MEASURE.format(setup=program[0], work=program[1])
    command = [sys.executable, "-c", code, path, separator]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return tuple(map(float, output.split()[-2:]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=1000, help="of the first layout")
    parser.add_argument("--analyze", action="store_true", help="also analyse the first layout")
    parser.add_argument("--plain", action="store_true", help="read without pyarrow")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "emg.csv")
        first = next(iter(LAYOUTS))
        runs = [(first, args.megabytes), *((name, args.megabytes // 10) for name in LAYOUTS)]
        for name, megabytes in runs:
            separator = LAYOUTS[name][2]
            write(path, megabytes * 1e6, *LAYOUTS[name])
            (ours_s, ours_mb), (pandas_s, pandas_mb) = (
                measure(program, path, separator)
                for program in (PLAIN if args.plain else OURS, PANDAS)
            )
            print(
                f"{name}, {megabytes} MB: {ours_s:.2f} s of CPU and {ours_mb:.0f} MB; pandas "
                f"{pandas_s:.2f} s and {pandas_mb:.0f} MB; ratio {ours_s / pandas_s:.2f}",
                flush=True,
            )
            if args.analyze and name == first:
                print(
                    "  analysed in {:.0f} s of CPU and {:.0f} MB".format(
                        *measure(ANALYZE, path, "")
                    )
                )


if __name__ == "__main__":
    main()
