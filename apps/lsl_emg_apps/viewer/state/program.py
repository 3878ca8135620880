"""A part that the window has started, as the window shows it."""

from collections import deque
from collections.abc import Mapping

from lsl_emg_apps.process.events import Event
from lsl_emg_apps.process.part import Command, Part, Role
from lsl_emg_apps.viewer.state.control_names import in_window_words

__all__ = ["Command", "Program", "Role"]


class Program(Part):
    """Starts at once. Its warnings and errors go to `notices`, and its output to `results`.

    `controls` has the titles of the fields that set its flags. `publishes` are a device's streams.
    """

    def __init__(
        self,
        command: Command,
        notices: deque[str],
        *,
        passes_warnings: bool = True,
        controls: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(command, self._take_event, self._take_change, retries_start=False)
        self.results: deque[str] = deque(maxlen=100)
        self.passes_warnings = passes_warnings
        self.publishes: list[str] = []
        self._notices, self._controls = notices, controls
        self.start()

    def _take_event(self, _: Part, event: Event) -> None:
        if event.kind == "pulse":
            self.publishes = event.facts.get("publishes", self.publishes)
            return
        text = in_window_words(event.text, self._controls, alone=self.role == "device")
        self.error = text if event.kind == "error" else self.error
        passes_warnings = self.passes_warnings or (self.is_closing and self.role != "errand")
        if event.kind == "error" or (event.kind == "warning" and passes_warnings):
            self._notices.append(f"{self.title}: {text}")
        elif event.kind == "note":
            self.status = text
        elif event.kind == "result":
            self.results.extend(event.text.splitlines())
            if self.role == "analyzer" and (folder := event.facts.get("folder")):
                self._notices.append(f"Results are in {folder}")

    def _take_change(self, _: Part) -> None:
        if self.state == "starting":
            self.status = self.status or "Starting…"
        elif self.state == "restarting":
            self.status = "Restarting…"
            lost = " The recording has a gap, and goes on in a new file." * (
                self.role == "recorder"
            )
            self._notices.append(f"{self.title} {self.failure}. It is started again.{lost}")
