"""The streams on the network, as they come and go."""

import time
from collections.abc import Hashable

from lsl_emg.streams.clock import now_s
from lsl_emg.streams.discovery import Discovery
from lsl_emg.workflows.choices import Choices
from lsl_emg_apps.viewer.state.analyzer_streams import analyzer_name
from lsl_emg_apps.viewer.state.content import Listing, Session, order_of
from lsl_emg_apps.viewer.state.live_feed import HISTORY_S, Feed
from lsl_emg_apps.viewer.state.stream import Stream

MAX_STREAMS = 100

_USUAL_LAG_S, _USUAL_LEAD_S = 1.0, 0.1
_MOST_LATENCY_MS = 1000  # as in the settings; anyone can publish a stream that states more


class LiveSession(Session):
    is_live = True

    def __init__(self, choices: Choices | None = None) -> None:
        super().__init__(choices or Choices())
        self.origin_s = now_s()
        self._discovery = Discovery()
        self._feeds: dict[Hashable, Feed] = {}
        self._main: Feed | None = None
        self._is_full = False

    @property
    def streams(self) -> list[Stream]:
        return [stream for feed in self._ordered() for stream in feed.streams]

    @property
    def span_s(self) -> tuple[float, float]:
        """The present is the first signal's, which a fast or slow replay takes off the clock."""
        main = self._main
        lead_s = (main and main.lead_s) or 0.0
        # Inside this band the traces scroll by the clock, and so without jerks.
        return self.origin_s, now_s() + lead_s - min(max(lead_s, -_USUAL_LAG_S), _USUAL_LEAD_S)

    def listings(self) -> list[Listing]:
        return [listing for feed in self._ordered() for listing in feed.listings()]

    def choose(self, choices: Choices) -> None:
        before, self.choices = self.choices, choices
        if (before.described, before.stream) != (choices.described, choices.stream):
            for key, feed in list(self._feeds.items()):
                is_named = feed.found.name in (*(before.stream or ()), *(choices.stream or ()))
                if is_named or feed.found.is_emg:  # `poll` connects to it anew
                    self._feeds.pop(key).follower.request_stop()

    def poll(self, *, is_paused: bool) -> None:
        present = {found.key: found for found in self._discovery.streams()}
        for key, feed in list(self._feeds.items()):
            warnings = feed.follower.take_warnings()
            if not (feed.stream and feed.stream.is_derived):  # the panels tell of an analyzer's end
                self.notices.extend(warnings)
            if key in present:
                feed.gone_since_s = None
            elif feed.gone_since_s is None:
                feed.gone_since_s = time.monotonic()
            elif self._can_forget(feed, is_paused=is_paused):
                self._feeds.pop(key).follower.request_stop()
        for key, found in present.items():
            if key in self._feeds and self._feeds[key].is_outdated_by(found):
                self._feeds.pop(key).follower.request_stop()
            if key not in self._feeds and len(self._feeds) < MAX_STREAMS:
                self._feeds[key] = Feed(found, self)
        was_full, self._is_full = self._is_full, not present.keys() <= self._feeds.keys()
        if self._is_full and not was_full:
            self.notices.append(f"Only {MAX_STREAMS} streams are shown. Try --local.")
        signals = (feed for feed in self._ordered() if feed.lead_s is not None)
        self._main = next((feed for feed in signals if feed.gone_since_s is None), self._main)
        self._tend_analyses()
        self._move_late_emg()

    def close(self) -> None:
        self._discovery.close()
        for feed in self._feeds.values():
            feed.follower.request_stop()
        for feed in self._feeds.values():
            feed.follower.stop()

    def _ordered(self) -> list[Feed]:
        feeds = list(self._feeds.values())
        return sorted(feeds, key=lambda feed: order_of(feed.found.name, feed.stream))

    def _can_forget(self, feed: Feed, *, is_paused: bool) -> bool:
        """A run's results stay after its end, for as long as there is room."""
        if feed.stream is None or len(self._feeds) >= MAX_STREAMS:
            return True
        has_left_view = time.monotonic() - (feed.gone_since_s or 0.0) > HISTORY_S
        return has_left_view and not is_paused and self.analysis_of(feed.stream) is None

    def _move_late_emg(self) -> None:
        """Traces move as far as their analyzer, which may be another's, has moved its bursts."""
        for stream in (each for each in self.streams if each.is_emg):
            latency_s = self.latency_s
            if analysis := self.analysis_of(stream):
                stated_ms = analysis.settings.get("latency_ms")
                is_valid = isinstance(stated_ms, int | float) and abs(stated_ms) <= _MOST_LATENCY_MS
                latency_s = stated_ms / 1000 if stated_ms and is_valid else 0.0
            for track in filter(None, (stream.raw, stream.conditioned, stream.envelope)):
                track.latency_s = latency_s

    def _tend_analyses(self) -> None:
        derived = [
            (analyzer_name(feed.stream.info), feed.gone_since_s is None)
            for feed in self._feeds.values()
            if feed.stream and feed.stream.is_derived
        ]
        names = {feed.found.name for feed in self._feeds.values()}
        for name, analysis in list(self.analyses.items()):
            analysis.is_running = (name, True) in derived
            if not analysis.is_running:
                for channel in list(analysis.channels.values()):
                    channel.open_since_s = None
                is_orphan = not any(each.startswith(f"{name}-") for each in names)
                if is_orphan and analysis.source not in names:
                    del self.analyses[name]
