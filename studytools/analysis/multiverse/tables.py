"""The frames and the printed tables of a multiverse."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from studytools.analysis.multiverse.account import Account
from studytools.analysis.multiverse.curves import Curve
from studytools.analysis.multiverse.influence import median
from studytools.analysis.multiverse.words import cell_of, title_of, titles_of
from studytools.core.prose import as_sentence, fixed, listing
from studytools.presentation import Cell, Column, Estimate, Table, footnoted

_MOST_ROWS = 30  # of a table in the manuscript
_OF_A_ROW = ("ci_low", "ci_high", "g_ci_low", "g_ci_high", "n_a", "n_b", "test")


def _keys(curve: Curve) -> dict[str, Any]:
    contrast = curve.contrast
    return {"metric": curve.metric, "a": contrast.a, "b": contrast.b, "within": contrast.stratum}


def specifications_frame(account: Account, curves: Sequence[Curve]) -> pd.DataFrame:
    further = [*_OF_A_ROW, *(["ratio"] if account.basis.question.settings.transform else [])]
    rows = []
    for curve in curves:
        for own, outcome, p in zip(
            curve.specifications, curve.outcomes, curve.p_of_each, strict=True
        ):
            row = _keys(curve) | dict.fromkeys(account.grid.choices)
            row |= {option.choice: cell_of(option.value) for option in own.options}
            row |= {name: outcome[name] for name in ("difference", "g", "p")} | {"p_adjusted": p}
            row |= {name: outcome[name] for name in further}
            rows.append(
                row | {"own": own.is_own, "question": own.question, "note": outcome["note"]}
            )
    return pd.DataFrame(rows)


def _range(curve: Curve) -> tuple[float, float]:
    known = curve.g[np.isfinite(curve.g)]
    return (known.min(), known.max()) if len(known) else (math.nan, math.nan)


def joint_frame(account: Account) -> pd.DataFrame:
    rows = []
    for curve in account.curves:
        decisive, sizes = curve.decided_by, curve.test.sizes
        row = _keys(curve) | {"n_specifications": len(curve), "median_g": curve.median_g}
        row |= {"share_same_sign": curve.n_same_sign / len(curve), "p": curve.test.joint.p}
        row |= {"p_adjusted": curve.p_adjusted, "smallest_p": curve.test.joint.smallest_p}
        row["min_g"], row["max_g"] = _range(curve)
        row |= {"own_g": curve.own.effect.g, "n_significant": int(curve.is_significant.sum())}
        row |= {"n_failed": curve.n_failed, "n_a": sizes[0], "n_b": sizes[-1]}
        row["paired"] = curve.test.is_paired
        row["depends_on"] = " and ".join(decisive.choices) if decisive else ""
        rows.append(row | {"question": curve.question})
    return pd.DataFrame(rows)


def choices_frame(account: Account) -> pd.DataFrame:
    columns = ["metric", "a", "b", "within", "choice", "value", "n_specifications", "median_g"]
    columns += ["median_difference", "n_significant", "shift", "question"]
    rows = []
    for curve in account.curves:
        shifts = {own.choices[0]: own.shift for own in curve.influences()}
        differences = curve.column("difference")
        for choice, options in curve.choices.items():
            for option in options:
                has = curve.members[option]
                row = [*_keys(curve).values(), choice, cell_of(option.value), int(has.sum())]
                row += [median(curve.g[has]), median(differences[has])]
                row += [int(curve.is_significant[has].sum()), shifts.get(choice, math.nan)]
                rows.append([*row, curve.question])
    return pd.DataFrame(rows, columns=columns)


def _leading(account: Account, curve: Curve) -> list[Cell]:
    question = account.basis.question
    contrast = [account.contrast_name(curve)] if len(question.contrasts) > 1 else []
    return [question.metric(curve.metric).label, *contrast]


def _leading_columns(account: Account) -> list[Column]:
    return [Column("Metric"), *[Column("Contrast")] * (len(account.basis.question.contrasts) > 1)]


def _of_what(account: Account) -> str:
    is_one = len(account.basis.question.contrasts) == 1
    return f": {account.contrast_name(account.curves[0])}" if is_one else ""


def joint_table(account: Account, curves: Sequence[Curve]) -> Table:
    """Of the study's own question, or of the others."""
    is_apart = bool(curves[0].question)
    columns = [*_leading_columns(account), *[Column("With")] * is_apart]
    columns += [Column("Specifications", "count")]
    columns += [] if is_apart else [Column("Study's g", "number", decimals=2)]
    columns += [Column("Median g", "number", decimals=2, aside="range")]
    columns += [
        Column("Same sign", "count"),
        Column("Significant", "count"),
        Column("Joint p", "p"),
    ]
    columns += [Column("Adjusted joint p", "p")] * account.is_adjusted
    rows = []
    for curve in curves:
        decisive = curve.decided_by
        depends = [f"the result depends on {titles_of(decisive.choices)}"] if decisive else []
        row = [*_leading(account, curve), *[curve.question] * is_apart]
        row += [
            footnoted(len(curve), [f"of these, {curve.n_failed} failed"] * bool(curve.n_failed))
        ]
        row += [] if is_apart else [curve.own.effect.g]
        row += [Estimate(curve.median_g, *_range(curve)), curve.n_same_sign]
        row += [footnoted(int(curve.is_significant.sum()), depends), curve.test.joint.p]
        rows.append([*row, *[curve.p_adjusted] * account.is_adjusted])
    sizes = listing(dict.fromkeys(map(account.sizes, curves)), 3, "or")
    note = (
        f"g is Hedges' g; {sizes}. The joint p tests the median effect. “Significant” counts the "
        "specifications whose p, adjusted over all of them, is below 0.05; neither count is a "
        "probability."
    )
    note += f" Joint p-values are adjusted by {account.adjustment}." * account.is_adjusted
    title = "Choices that ask another question" if is_apart else "The effect across specifications"
    metrics = [account.basis.question.metric(curve.metric) for curve in curves]
    name = "other_questions" if is_apart else "joint"
    return Table(name, title + _of_what(account), columns, rows, [note], metrics)


def choices_table(account: Account) -> Table:
    columns = [*_leading_columns(account), Column("Choice"), Column("Median g under each option")]
    columns.append(Column("Moves g by", "number", decimals=2))
    rows, metrics = [], []
    for curve in account.main:
        for own in curve.influences():
            each = "; ".join(
                f"{option.label}: {fixed(g, 2)}" for (option,), g in own.medians.items()
            )
            rows.append([*_leading(account, curve), heading_of(*own.choices), each, own.shift])
            metrics.append(account.basis.question.metric(curve.metric))
    note = "A choice moves g by the distance from its lowest to its highest median."
    title = f"How much each choice moves the effect{_of_what(account)}"
    return Table("choices", title, columns, rows, [note], metrics, len(rows) > _MOST_ROWS)


def heading_of(choice: str) -> str:
    return as_sentence(f"{title_of(choice)} ").removesuffix(" .")


def grid_table(account: Account) -> Table:
    rows = []
    for choice, options in account.grid.choices.items():
        varied = (x.metric for x in account.grid.specifications if set(x.options) & set(options))
        labels = (account.basis.question.metric(name).label for name in dict.fromkeys(varied))
        own = [option.label for option in options if option.is_own][:1] or ["not among them"]
        every = "; ".join(option.label for option in options)
        rows.append([heading_of(choice), choice, every, *own, listing(labels, 8)])
    columns = list(map(Column, ("Choice", "Key", "Options", "The study's own", "Varied for")))
    notes = ["This is the default grid for these metrics and this species."]
    title = "The grid of choices"
    return Table("grid", title, columns, rows, notes * account.grid.is_default, supplementary=True)
