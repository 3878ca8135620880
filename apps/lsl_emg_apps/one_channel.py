"""For commands that work on the bursts of a single channel of a file."""

import argparse
import sys
from collections.abc import Iterator
from typing import Never

from tqdm import tqdm

from lsl_emg.errors import InputError
from lsl_emg.model.channels.selection import find_channel
from lsl_emg.model.findings import Burst
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import Recording
from lsl_emg.workflows.file_analysis import plan_analyses
from lsl_emg_apps.console import printable, warn
from lsl_emg_apps.flags.analysis import analysis_options


class OneChannel:
    """The channel with the label or number `name`; without one, the first."""

    def __init__(self, recording: Recording, name: str | None, args: argparse.Namespace) -> None:
        plans = plan_analyses(recording)
        places = [(plan, i) for plan in plans for i in range(len(plan.signal.info.channels))]
        labels = [plan.signal.info.labels[i] for plan, i in places]
        place = 0 if name is None else find_channel(labels, name)
        if place is None:
            raise InputError(
                f"{recording.path} has no EMG channel {name!r}. Give a label, or a number from 1 "
                f"to {len(labels)}. {suggest(name or '', labels)}"
            )
        self.plan, self.index = places[place]
        self.info = self.plan.signal.info
        self.channel = self.info.channels[self.index]
        self.is_one_of_several = len(places) > 1
        self.analyzer = self.plan.analyzer(**analysis_options(args))

    def bursts(self) -> Iterator[Burst]:
        with progress_bar(self.plan.signal.n_samples, f"Analysing {self.channel.label}") as bar:
            for n_samples, findings in self.plan.run_counting(self.analyzer):
                bar.update(n_samples - bar.n)
                for warning in findings.warnings:
                    with bar.external_write_mode():
                        warn(warning)
                yield from (burst for burst in findings.bursts if burst.channel == self.index)


def progress_bar(total: int, title: str) -> "tqdm[Never]":
    layout = "{percentage:3.0f}% |{bar:20}| {remaining} left  {desc}"
    interval_s = 0.25 if sys.stderr.isatty() else 5.0
    return tqdm(
        total=total, desc=printable(title), ascii=True, bar_format=layout, mininterval=interval_s
    )
