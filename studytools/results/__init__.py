"""The one shape that every analysis returns and every writer takes.

All strings are plain text, never markup. Unicode sub- and superscripts (α₁, ms²) become native
ones in each format.
"""

from studytools.results.figure import Figure, Look, Palette
from studytools.results.presentation import Presentation, Result, Sentence
from studytools.results.table import Cell, Column, Estimate, Noted, Summary, Table

__all__ = [
    "Cell",
    "Column",
    "Estimate",
    "Figure",
    "Look",
    "Noted",
    "Palette",
    "Presentation",
    "Result",
    "Sentence",
    "Summary",
    "Table",
]
