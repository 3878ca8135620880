"""Puts an analyzer's streams under their source in the list, behind one line that opens."""

from collections.abc import Sequence
from dataclasses import dataclass

from lsl_emg.model.signals import DERIVED_FROM
from lsl_emg.model.wording import count_of
from lsl_emg_apps.viewer.state.content import Listing, State


@dataclass(frozen=True)
class Fold:
    """The key of that line."""

    source: str

    @classmethod
    def of(cls, listing: Listing) -> "Fold | None":
        stream = listing.stream
        return cls(stream.info.metadata[DERIVED_FROM]) if stream and stream.is_derived else None


def with_folds(listings: Sequence[Listing]) -> list[Listing]:
    """The streams of an analyzer whose source is not listed stay at the end, and in sight."""
    members: dict[Fold | None, list[Listing]] = {}
    for listing in listings:
        members.setdefault(Fold.of(listing), []).append(listing)
    ordered = []
    for listing in members.pop(None, []):
        ordered.append(listing)
        if own := members.pop(fold := Fold(listing.name), None):
            ordered += [_line_for(fold, own), *own]
    return ordered + [listing for own in members.values() for listing in own]


def _line_for(fold: Fold, members: Sequence[Listing]) -> Listing:
    states = {each.state for each in members}
    # Rows of results come with gaps and delays that are no fault.
    state: State = "gone" if states == {"gone"} else "silent" if "silent" in states else "good"
    name = f"Analyzer: {count_of(len(members), 'stream')}"
    return Listing(key=fold, name=name, stream=None, state=state, lines=(state,))
