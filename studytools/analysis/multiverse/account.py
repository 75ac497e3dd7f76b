"""What a multiverse found, and the names under which its parts are shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from studytools.analysis.compare.findings import Findings
from studytools.analysis.multiverse.curves import Curve, families, method_of
from studytools.analysis.multiverse.grid import Grid
from studytools.core.prose import listing


@dataclass(frozen=True, eq=False)
class Account:
    """What the text, the tables and the figures are made from."""

    grid: Grid
    curves: Sequence[Curve]
    basis: Findings

    @cached_property
    def main(self) -> list[Curve]:
        return [curve for curve in self.curves if not curve.question]

    @cached_property
    def family_sizes(self) -> dict[Curve, int]:
        return {curve: len(own) for curve, own in families(self.curves, self.basis).items()}

    @property
    def is_adjusted(self) -> bool:
        return max(self.family_sizes.values(), default=0) > 1

    @property
    def adjustment(self) -> str:
        is_bh = method_of(self.basis) == "bh"
        return "the Benjamini–Hochberg method" if is_bh else "Holm's method"

    @property
    def units(self) -> str:
        return (
            "clusters" if self.basis.question.design.cluster else self.basis.question.nouns.animals
        )

    def contrast_name(self, curve: Curve) -> str:
        contrast, by = curve.contrast, self.basis.question.by
        name = f"{by.named(contrast.a)} against {by.named(contrast.b)}"
        return f"{name} ({contrast.stratum})" if contrast.stratum else name

    def name(self, curve: Curve) -> str:
        """As short as tells it from the others."""
        name = self.basis.question.metric(curve.metric).in_sentence
        name += f" in {self.contrast_name(curve)}" * (len(self.basis.question.contrasts) > 1)
        return f"{name} with {curve.question}" if curve.question else name

    def names(self, curves: Sequence[Curve]) -> str:
        return listing(map(self.name, curves), 3)

    def sizes(self, curve: Curve) -> str:
        sizes = curve.test.sizes
        if curve.test.is_paired:
            return f"n = {sizes[0]} {self.units}, paired"
        return f"n = {sizes[0]} and {sizes[1]} {self.units}"
