"""The study file and its sheet."""

from studytools.study.loading import Recording, Study, load_study

__all__ = ["Recording", "Study", "load_study"]
