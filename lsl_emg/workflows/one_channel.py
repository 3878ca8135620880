"""The bursts of a single channel of a file, for the movies and the thesis's files."""

from collections.abc import Callable, Iterator, Sequence

from lsl_emg.errors import InputError
from lsl_emg.model.channels.selection import find_channel
from lsl_emg.model.findings import Burst
from lsl_emg.model.settings_file import suggest
from lsl_emg.workflows.file_analysis import FileAnalysis
from lsl_emg.workflows.file_analyzer import FileAnalyzer


class OneChannel:
    """The channel with the label or number `name`; without one, the first."""

    def __init__(self, plans: Sequence[FileAnalysis], name: str | None) -> None:
        places = [(plan, i) for plan in plans for i in range(len(plan.signal.info.channels))]
        labels = [plan.signal.info.labels[i] for plan, i in places]
        place = 0 if name is None else find_channel(labels, name)
        if place is None:
            raise InputError(
                f"{plans[0].path} has no EMG channel {name!r}. Give a label, or a number from 1 "
                f"to {len(labels)}. {suggest(name or '', labels)}"
            )
        self.plan, self.index = places[place]
        self.info = self.plan.signal.info
        self.channel = self.info.channels[self.index]
        self.is_one_of_several = len(places) > 1

    def bursts(
        self,
        analyzer: FileAnalyzer,
        on_progress: Callable[[int], object] | None = None,
        on_warning: Callable[[str], object] | None = None,
    ) -> Iterator[Burst]:
        """Run `analyzer`, which `plan` has made. Progress is the number of samples so far."""
        for n_samples, findings in self.plan.run_counting(analyzer):
            if on_progress:
                on_progress(n_samples)
            if on_warning:
                for warning in findings.warnings:
                    on_warning(warning)
            yield from (burst for burst in findings.bursts if burst.channel == self.index)
