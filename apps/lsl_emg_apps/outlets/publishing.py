"""The loop of every outlet command."""

import argparse
import time
from collections.abc import Callable

from lsl_emg.devices.reconnecting import Reconnecting
from lsl_emg.model.signals import Source
from lsl_emg.model.wording import count_of
from lsl_emg.streams.publisher import Publisher
from lsl_emg_apps.console import StatusLine, say
from lsl_emg_apps.process.awake import keep_awake
from lsl_emg_apps.process.pulse import Pulse, working_loop
from lsl_emg_apps.process.stopping import Stop, stop_on_signals

# After the first consumer, others need about this long to find the streams that it derives.
_GATHERING_S = 2.0


def publish_until_stopped(
    source: Source,
    args: argparse.Namespace,
    *,
    wait: bool = False,
    after_step: Callable[[Publisher], None] = lambda _: None,
) -> None:
    """Publish `source` until it ends or we are stopped. `wait` holds it for a consumer."""
    with (
        stop_on_signals(args.seconds) as stop,
        keep_awake(),
        _open(source, stop) as publisher,
        working_loop() as pulse,
    ):
        main = publisher.outlets[0].info
        names = [outlet.info.name for outlet in publisher.outlets]
        say(f"Publishing {', '.join(names)}. Ctrl+C stops.")
        stop.restart_clock()
        if wait:
            _wait_for_consumer(publisher, stop, pulse)
        status = StatusLine()
        first_status_s = time.monotonic() + 2.0
        while not stop.requested and publisher.step():
            after_step(publisher)
            if not getattr(source, "is_stuck", False):  # a device is read in a thread of its own
                pulse.beat(publishes=names)
            if status.is_due and time.monotonic() > first_status_s:
                status.show(_status(publisher, source))
    say(f"{main.name}: {publisher.n_samples} samples sent, {_losses(publisher)}.")


def _open(source: Source, stop: Stop) -> Publisher:
    if isinstance(source, Reconnecting):  # whose first connection can take a while
        source.is_unwanted = lambda: stop.was_asked
    return Publisher(source)


def _wait_for_consumer(publisher: Publisher, stop: Stop, pulse: Pulse) -> None:
    say("Waiting for a consumer...")
    while not any(outlet.has_consumers for outlet in publisher.outlets):
        pulse.beat()
        if stop.wait(0.05):
            return
    until_s = time.monotonic() + _GATHERING_S
    while time.monotonic() < until_s:
        pulse.beat()
        time.sleep(0.05)
    stop.restart_clock()


def _status(publisher: Publisher, source: Source) -> str:
    main, rate_hz = publisher.outlets[0].info, publisher.true_rate_hz
    rate = "measuring the rate" if rate_hz is None else f"{rate_hz:.1f} Hz"
    parts = (f"{main.name}: {rate}", _losses(publisher), source.status())
    return " | ".join(part for part in parts if part)


def _losses(publisher: Publisher) -> str:
    if not publisher.n_gaps:
        return "0 lost"
    return f"{publisher.n_lost} lost in {count_of(publisher.n_gaps, 'gap')}"
