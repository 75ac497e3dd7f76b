"""A segment's `note`: why a value is absent, or how far to trust it.

Entries are joined by " | ". One that concerns only some metrics starts with their names in
brackets: "[vlf, total_power] the band has under 4 cycles in a segment".
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache


def join_notes(entries: Iterable[tuple[Sequence[str], str]]) -> str:
    """Write (metrics, text) entries. No metrics means the whole segment."""
    return " | ".join(f"[{', '.join(names)}] {text}" if names else text for names, text in entries)


@lru_cache(maxsize=4096)
def split_notes(note: str) -> tuple[tuple[tuple[str, ...], str], ...]:
    entries: list[tuple[tuple[str, ...], str]] = []
    for entry in filter(None, note.split(" | ")):
        names, bracket, text = entry.partition("] ")
        scoped = bracket and entry.startswith("[")
        entries.append((tuple(names[1:].split(", ")), text) if scoped else ((), entry))
    return tuple(entries)


def notes_on(metric: str, notes: Iterable[str], whole_segment: bool = False) -> tuple[str, ...]:
    """The distinct texts that name this metric, and on request those on whole segments."""
    return tuple(
        dict.fromkeys(
            text
            for note in dict.fromkeys(notes)
            for names, text in split_notes(note)
            if metric in names or (whole_segment and not names)
        )
    )
