"""A writer per format. Writers know the result shape, and nothing of analyses."""

from studytools.render.folder import write_report

__all__ = ["write_report"]
