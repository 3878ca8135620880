"""The analyzer of a file, whose next samples need not wait for the findings of the last."""

from concurrent.futures import Future, ThreadPoolExecutor

from lsl_emg.analysis.analyzer import Analyzer, Passed
from lsl_emg.analysis.first_pass import FirstPass, LaterPass
from lsl_emg.analysis.measures.bursts.measure import Bursts
from lsl_emg.model.findings import Findings
from lsl_emg.model.signals import Chunk, Gap

# With fewer values most time goes to Python itself, which runs one thread at a time.
_LEAST_VALUES = 1 << 17


class FileAnalyzer(Analyzer):
    """After `use_second_core`, a large piece passes the front end while the last one is measured.

    Its findings then come with the next piece, and its samples must stay as they are until then.
    Each stage gets the same pieces in the same order as on one core, so no result can differ.
    """

    _thread: ThreadPoolExecutor | None = None
    _passing: Future[list[Passed]] | None = None
    _first: FirstPass | None = None

    def share_work(self, first: FirstPass | None) -> FirstPass:
        """Before any samples: use what an earlier pass has kept, or else keep it for later ones.

        Return what to give the next analyzer, which must get the same settings and the same pieces
        of the same signal. Only its given bursts may differ.
        """
        front_end = self._front_end
        if first is not None and first.conditioner is not None:
            front_end.once, front_end.conditioner = LaterPass(first), first.conditioner
        elif first is None or first.has_room:
            first = FirstPass()
            first.has_room &= front_end.threshold is None  # which is fed from within both stages
            if first.has_room:
                front_end.once = self._first = first
        for measure in self._measures:
            if isinstance(measure, Bursts):
                measure.meter.known = first.bursts
        return first

    def finish(self) -> Findings:
        findings = super().finish()
        if self._first is not None and self._first.has_room:
            self._first.conditioner = self._front_end.conditioner
        return findings

    def use_second_core(self) -> None:
        """Feed no more markers from now on, and ask for results only after `finish`."""
        if self._screen is None:  # the front end and a measure would share it
            self._thread = ThreadPoolExecutor(1, "front end")

    def close(self) -> None:
        if self._thread is not None:
            self._thread.shutdown(wait=False, cancel_futures=True)

    def _analyse(self, items: list[Chunk | Gap], *, may_be_last: bool = False) -> Findings:
        due, earlier = self._due(may_be_last), self._passing
        n_values = sum(item.samples.size for item in items if isinstance(item, Chunk))
        if self._thread is not None and n_values >= _LEAST_VALUES and not may_be_last:
            self._passing = self._thread.submit(self._pass_front_end, items, due)
            return self._measure_all(earlier.result() if earlier else [])
        self._passing, passed = None, earlier.result() if earlier else []
        return self._measure_all(passed + self._pass_front_end(items, due))
