"""A part that the window has started, as the window shows it."""

from collections import deque

from lsl_emg_apps.process.events import Event
from lsl_emg_apps.process.part import Command, Part, Role

__all__ = ["Command", "Program", "Role"]


class Program(Part):
    """Starts at once. Its warnings and errors go to `notices`, and its output to `results`."""

    def __init__(
        self, command: Command, notices: deque[str], *, passes_warnings: bool = True
    ) -> None:
        super().__init__(command, self._take_event, self._take_change, retries_start=False)
        self.results: deque[str] = deque(maxlen=100)
        self.passes_warnings = passes_warnings
        self._notices = notices
        self.start()

    def _take_event(self, _: Part, event: Event) -> None:
        passes_warnings = self.passes_warnings or (self.is_closing and self.role != "errand")
        if event.kind == "error" or (event.kind == "warning" and passes_warnings):
            self._notices.append(f"{self.title}: {event.text}")
        elif event.kind == "note":
            self.status = event.text.removesuffix(" Ctrl+C stops.")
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
