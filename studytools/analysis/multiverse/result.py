"""The result of `multiverse`."""

from collections.abc import Sequence

from studytools.analysis.base import Result
from studytools.analysis.compare.findings import Findings
from studytools.analysis.compare.text import title as title_of_comparison
from studytools.analysis.multiverse import tables, text
from studytools.analysis.multiverse.account import Account
from studytools.analysis.multiverse.cautions import cautions
from studytools.analysis.multiverse.curves import Curve
from studytools.analysis.multiverse.figures import figures
from studytools.analysis.multiverse.grid import Grid
from studytools.analysis.multiverse.methods import methods
from studytools.analysis.multiverse.words import title_of
from studytools.core.notes import worded
from studytools.core.prose import listing
from studytools.presentation import Presentation


class Multiverse(Result):
    """`joint` has a row per metric and contrast, `specifications` one for each way of processing
    them, and `choices` one for each option of each choice."""

    def __init__(
        self, grid: Grid, curves: Sequence[Curve], basis: Findings, title: str | None = None
    ) -> None:
        self._account = account = Account(grid, curves, basis)
        self._title = title or f"Across processing choices: {title_of_comparison(basis.question)}"
        self._doubts = list(cautions(account))
        self.cautions = worded(self._doubts, basis.question.nouns)
        self.joint = tables.joint_frame(account)
        self.specifications = tables.specifications_frame(account, curves)
        self.choices = tables.choices_frame(account)

    def present(self) -> Presentation:
        account, question = self._account, self._account.basis.question
        apart = [curve for curve in account.curves if curve.question]
        printed = [tables.joint_table(account, account.main), tables.choices_table(account)]
        printed += [tables.joint_table(account, apart)] if apart else []
        is_random = not all(curve.test.joint.is_exact for curve in account.curves)
        choices = listing(map(title_of, account.grid.varying), 4, "or")
        return Presentation(
            title=self._title,
            findings=text.findings(account),
            doubts=self._doubts,
            methods=methods(account),
            tables=[*(table for table in printed if table.rows), tables.grid_table(account)],
            figures=figures(account),
            data={name: getattr(self, name) for name in ("joint", "specifications", "choices")},
            nouns=question.nouns,
            libraries=("statsmodels",) if account.is_adjusted else (),
            simulated=question.design.simulated,
            seed=account.basis.seed if is_random else None,
            question=f"Does the result depend on the {choices}?",
            answer=text.answer(account),
        ).restricted_to(question.settings.where)
