"""The analyzer of a file, whose next samples need not wait for the findings of the last."""

from collections.abc import Iterator

from lsl_emg.analysis.analyzer import Analyzer, Turn
from lsl_emg.analysis.measures.bursts.measure import Bursts
from lsl_emg.analysis.measures.measure import Arrivals
from lsl_emg.analysis.preprocessor import Preprocessed
from lsl_emg.workflows.first_pass import FirstPass
from lsl_emg.workflows.second_process import MOST_AHEAD, SecondProcess, second_process


class FileAnalyzer(Analyzer):
    """After `use_second_core`, the next pieces are preprocessed while one is measured.

    A piece's findings then come with a later one, and its samples must stay as they are until then.
    Each stage gets the same pieces in the same order as on one core, so no result can differ.
    """

    _process: SecondProcess | None = None
    _ahead: tuple[tuple[Arrivals, ...], ...] = ()  # for each piece that it has not answered yet
    _first: FirstPass | None = None
    _replay: Iterator[Preprocessed] | None = None

    def share_work(self, first: FirstPass | None) -> FirstPass:
        """Before any samples: use what an earlier pass has kept, or else keep it for later ones.

        Return what to give the next analyzer, which must get the same settings and the same pieces
        of the same signal. Only its given bursts may differ.
        """
        if first is not None and first.is_whole:
            self._replay = first.replay()
        elif first is None or first.has_room:
            first = self._first = FirstPass()
        for measure in self._measures:
            if isinstance(measure, Bursts):
                measure.meter.known = first.bursts
        return first

    def use_second_core(self) -> None:
        """Before any samples. Feed no more markers, and ask for results only after `finish`."""
        # A measure asks the screen what it has blanked, so that must not run ahead.
        if self._screen is None and self._replay is None:
            self._process = second_process(self._front_end.preprocessor)

    def close(self) -> None:
        if self._process is not None:
            self._process.close()

    def _preprocess(self, turns: list[Turn]) -> Iterator[tuple[Arrivals, Preprocessed]]:
        done: Iterator[tuple[Arrivals, Preprocessed]]
        if (replay := self._replay) is not None:
            done = ((new, next(replay)) for _, new in turns)
        elif self._process is not None:
            done = self._preprocess_ahead(self._process, turns)
        else:
            done = super()._preprocess(turns)
        for new, preprocessed in done:
            if self._first is not None:
                self._first.keep(preprocessed)
            yield new, preprocessed

    def _preprocess_ahead(
        self, process: SecondProcess, turns: list[Turn]
    ) -> Iterator[tuple[Arrivals, Preprocessed]]:
        inputs, arrivals = zip(*turns, strict=True)
        process.send(inputs)
        self._ahead += (arrivals,)
        while len(self._ahead) > (0 if arrivals[-1].may_be_last else MOST_AHEAD):
            oldest, self._ahead = self._ahead[0], self._ahead[1:]
            yield from zip(oldest, process.receive(), strict=True)
