"""Runs the library's analysis over a file, into the results and tracks that the window shows."""

import dataclasses
import math
from collections.abc import Callable, Iterator

from lsl_emg.model.findings import Findings
from lsl_emg.model.layout import BURSTS, TREND
from lsl_emg.model.signals import Chunk, Floats
from lsl_emg.workflows.file_analysis import FileAnalysis
from lsl_emg.workflows.first_pass import FirstPass
from lsl_emg_apps.viewer.state.results import Analysis, ChannelResults
from lsl_emg_apps.viewer.state.stream import Stream
from lsl_emg_apps.viewer.state.track import Track

Progress = Callable[[float], None]  # takes the share that is done; raises to end the pass


def new_analysis(plan: FileAnalysis) -> Analysis:
    analysis = Analysis(plan.signal.info.name, dataclasses.asdict(plan.options.settings))
    for label in plan.signal.info.labels:
        analysis.channel(label)
    return analysis


def analyse(
    plan: FileAnalysis,
    analysis: Analysis,
    progress: Progress,
    first_passes: dict[str, FirstPass],
    traces_of: Stream | None = None,
) -> list[str]:
    """Fill `analysis`, and give `traces_of` its conditioned EMG. Return the warnings.

    `first_passes` are by the signal's name, and hold for as long as only the given bursts change.
    """
    analyzer, signal = plan.analyzer(), plan.signal
    first_passes[signal.info.name] = analyzer.share_work(first_passes.get(signal.info.name))
    specs = analyzer.layout.tables
    analysis.columns = {c.name: c for name in (TREND, BURSTS) for c in specs[name].columns}
    labels, period_s = signal.info.labels, 1 / signal.info.rate_hz
    if traces_of:
        envelope_period_s = 1 / analyzer.layout.envelope_rate_hz
        n_envelope = math.ceil(1.1 * signal.n_samples * period_s / envelope_period_s)
        conditioned = Track(len(labels), signal.n_samples)
        envelope = Track(len(labels), n_envelope + traces_of.n_gaps + 1)
        if traces_of.conditioned is None:  # the first ones are shown as they grow
            traces_of.conditioned, traces_of.envelope = conditioned, envelope
        mvc = plan.options.mvc
        scale = 1.0 if mvc is None else mvc.rms_for(labels) / 100  # from % MVC to the trace's unit
    others = Findings()  # the rows of live tables that have no plots of their own
    for n_done, findings in plan.run_counting(analyzer):
        others.rows += findings.rows
        progress(n_done / signal.n_samples)
        analysis.add_findings(findings, analyzer.layout)
        if traces_of:
            for block in findings.blocks:
                times_s = analyzer.clock.to_input(block.times_s)
                _continue(conditioned, Chunk(block.samples_uv, times_s), period_s)
            for chunk in findings.envelope:
                _continue(envelope, Chunk(chunk.samples * scale, chunk.times_s), envelope_period_s)
    if traces_of:
        traces_of.conditioned, traces_of.envelope = conditioned, envelope
    tables = analyzer.tables() | analyzer.layout.whole_tables(others)
    analysis.tables = {
        name: (specs[name], table) for name, table in tables.items() if name not in (BURSTS, TREND)
    }
    analysis.summary = plan.summary(analyzer)
    return list(analysis.summary["warnings"])


def analyse_channel(
    plan: FileAnalysis, index: int, spans_s: Floats, progress: Progress
) -> ChannelResults:
    """One channel with these bursts, which takes a fraction of the time of all."""
    whole = plan.signal

    def chunks() -> Iterator[Chunk]:
        for chunk in whole.chunks():
            yield Chunk(chunk.samples[:, index : index + 1], chunk.times_s)

    info = dataclasses.replace(whole.info, channels=whole.info.channels[index : index + 1])
    settings = dataclasses.replace(
        plan.options.settings, cocontraction=(), array="off", spacing_mm=None
    )
    narrow = dataclasses.replace(
        plan,
        signal=dataclasses.replace(whole, info=info, chunks=chunks),
        given=[spans_s],
        options=dataclasses.replace(
            plan.options, settings=settings, found=plan.options.found or ()
        ),
    )
    analysis = new_analysis(narrow)
    analyzer = narrow.analyzer()
    for n_done, findings in narrow.run_counting(analyzer):
        progress(n_done / whole.n_samples)
        analysis.add_findings(findings, analyzer.layout)
    return analysis.channel(info.labels[0])


def _continue(track: Track, chunk: Chunk, period_s: float) -> None:
    if len(chunk) > 1:
        period_s = max(period_s, float(chunk.times_s[1] - chunk.times_s[0]))
    if len(chunk) and chunk.times_s[0] - track.last_s > 1.5 * period_s:
        track.interrupt()
    track.append(chunk.samples, chunk.times_s)
