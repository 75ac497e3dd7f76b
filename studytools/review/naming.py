"""What the page calls things: by their names, or in blind mode by none."""

import random

from studytools.core.beats import Beats
from studytools.core.clock import UNKNOWN_CLOCK, Clock
from studytools.core.errors import InputError
from studytools.core.notes import worded
from studytools.io.waveforms import Channel
from studytools.stages.cleaning import RESTORED_FAR
from studytools.stages.sheet_times import clock_for
from studytools.study import Study
from studytools.study.recording import FileRecording

_NAMELESS_CAUTIONS = (
    RESTORED_FAR,
    "edits_from_first_sample",
    "final_arrest",
    "sustained_run",
    "not_sinus_for_long",
    "seems_paced",
    "restless",
    "shrunk_beats",
    "perhaps_p_waves",
)


class Names:
    """The page numbers the study's `recordings` from 0."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.recordings = list(study.recordings)

    @property
    def in_the_sheet(self) -> list[FileRecording]:
        """The page's recordings, and after them those of excluded animals."""
        return [*self.recordings, *self.study.unread]

    def title(self) -> str:
        return self.study.title

    def recording(self, number: int) -> str:
        own = self.recordings[number]
        source = own.source
        readings = {other.source for other in self.recordings if other.name == own.name}
        by_channel = len({other.channel for other in readings}) > 1 and source.channel
        by_signal = len({other.signal for other in readings}) > 1 and source.signal
        by_annotator = len({other.annotator for other in readings}) > 1 and source.annotator
        parts = [
            own.name,
            f"block {source.block}" if source.block else "",
            f"channel {'+'.join(source.channel)}" if by_channel else by_signal or by_annotator,
        ]
        return ", ".join(part for part in parts if part)

    def animals(self, number: int) -> list[str]:
        return list(dict.fromkeys(row.animal for row in self.recordings[number].assignments))

    def signal(self, channel: Channel, beats: Beats) -> str:
        return channel.name + (f" ({channel.unit})" if channel.unit else "")

    def remarks(self, beats: Beats) -> list[str]:
        return [*beats.cautions, *beats.notes]

    def clock(self, number: int, beats: Beats) -> Clock:
        extents = [row.extent for row in self.recordings[number].assignments]
        stated = next((own for own in extents if own.time_of_day_s is not None), extents[0])
        return clock_for(stated, beats.clock, self.study.settings.timezone)

    def error(self, error: InputError) -> str:
        return str(error)


class BlindNames(Names):
    """Files, channels and comments are named after animals, the sheet's order follows the groups,
    and the time of day tells light from dark."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        random.SystemRandom().shuffle(self.recordings)

    def title(self) -> str:
        return "Blind review"

    def recording(self, number: int) -> str:
        return f"Recording {number + 1}"

    def animals(self, number: int) -> list[str]:
        return []

    def signal(self, channel: Channel, beats: Beats) -> str:
        return "Pressure" if beats.origin == "pressure" else "ECG"

    def remarks(self, beats: Beats) -> list[str]:
        return worded(note for note in beats.reading_cautions if note.code in _NAMELESS_CAUTIONS)

    def clock(self, number: int, beats: Beats) -> Clock:
        return UNKNOWN_CLOCK

    def error(self, error: InputError) -> str:
        """Only errors that are about a recording by its number, or about saving, name nothing."""
        numbered = set(map(self.recording, range(len(self.recordings))))
        if all(own.where in numbered or own.kind == "unsaved" for own in error.problems):
            return str(error)
        return (
            "A recording, the sheet or edits.csv has a fault, whose message could unblind you. "
            "Ask someone to run `studytools check` on the study."
        )
