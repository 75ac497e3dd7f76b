"""A page for checking beats by eye, served to this computer only."""

from studytools.review.server import serve

__all__ = ["serve"]
