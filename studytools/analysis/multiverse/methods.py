"""The methods text of a multiverse."""

from collections.abc import Iterator, Sequence

from studytools.analysis.multiverse.account import Account
from studytools.analysis.multiverse.curves import Curve, method_of
from studytools.analysis.multiverse.words import phrase_of, title_of
from studytools.core.prose import count, listing
from studytools.presentation import Sentence
from studytools.stats import sources
from studytools.stats.specification_curve import RESAMPLES


def methods(account: Account) -> list[Sentence]:
    choices = listing(
        f"the {title_of(name)} ({listing((x.label for x in options), last='or')})"
        for name, options in account.grid.varying.items()
    )
    fixed = listing(
        phrase_of(name, options[0].label)
        for name, options in account.grid.choices.items()
        if name not in account.grid.varying
    )
    choices += f", always with {fixed}" if fixed else ""
    sizes = sorted({len(curve) for curve in account.main})
    n = (
        count(sizes[0], "specification")
        if len(sizes) == 1
        else f"{sizes[0]} to {sizes[-1]} specifications"
    )
    said = [
        Sentence(
            f"The comparison was repeated over the combinations of {choices}, as far as each "
            f"could change the metric, which gave {n} a metric.",
            (sources.SIMONSOHN,),
        )
    ]
    if len(account.main) < len(account.curves):
        text = "Choices that change what a metric measures were tested apart, as other questions."
        said.append(Sentence(text))
    if tested := list(account.family_sizes):
        said += _on_the_joint_test(account, tested)
    if any(curve.n_failed for curve in account.curves):
        said.append(Sentence("Specifications that gave no test stayed in the counts."))
    return said


def _on_the_joint_test(account: Account, tested: Sequence[Curve]) -> Iterator[Sentence]:
    kinds = {True: f"swapping the two values within {account.units}"}
    kinds[False] = f"permuting the {account.units} between the arms"
    how = listing(dict.fromkeys(kinds[curve.test.is_paired] for curve in tested), last="or")
    extents = {True: "all ways", False: f"{RESAMPLES:,} random ways"}
    ways = listing(dict.fromkeys(extents[curve.test.joint.is_exact] for curve in tested), last="or")
    has_covariates = any(curve.test.has_covariates for curve in tested)
    adjusted = ", adjusted for the comparison's covariates by regression" * has_covariates
    yield Sentence(
        f"The joint two-sided p came from {how} in {ways}, alike in every specification, with the "
        f"median standardised effect as the statistic{adjusted}."
    )
    text = "Each specification's p was adjusted by the largest |t| under the same rearrangements."
    yield Sentence(text, (sources.GIRARDI,))
    if account.is_adjusted:
        text = f"The joint p-values were adjusted for their number by {account.adjustment}."
        yield Sentence(text, sources.behind(method_of(account.basis)))
