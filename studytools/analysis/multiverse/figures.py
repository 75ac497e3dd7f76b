"""The specification curve: effects in rising order, above the choices that gave them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from studytools.analysis.multiverse.account import Account
from studytools.analysis.multiverse.curves import Curve
from studytools.analysis.multiverse.grid import Option
from studytools.analysis.multiverse.tables import heading_of, specifications_frame
from studytools.core.arrays import Ints
from studytools.core.prose import count, exact_percent, listing, p_phrase
from studytools.presentation import Figure, Look
from studytools.presentation.labels import LINE_MM, wrapped, wrapped_apart
from studytools.presentation.legend import Legend
from studytools.presentation.paging import not_drawn
from studytools.stats.t_tests import ALPHA

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FIGURES, _MOST_LEADING, _MOST_ROWS = 12, 3, 30
_SIGNIFICANT, _OTHER = Look("#0072B2", "o", ""), Look("#999999", "s", "")
_FAILED, _OWN = Look("#000000", "x", ""), Look("#D55E00", "D", "")
_OWN_LINE = Look(_OWN.colour, "", ":")


def figures(account: Account) -> list[Figure]:
    """Where there are too many, those that show something come first."""
    curves = [curve for curve in account.curves if np.isfinite(curve.g).any()]
    telling = [x for x in curves if x.p_adjusted < ALPHA or x.decided_by]
    ranked = sorted(curves, key=lambda curve: (curve.question != "", curve not in telling))
    drawn = [curve for curve in curves if curve in ranked[:_MOST_FIGURES]]
    rest = not_drawn([account.names(ranked[_MOST_FIGURES:])] * (len(ranked) > _MOST_FIGURES))
    return [
        _figure(account, curve, k, curve in ranked[:_MOST_LEADING], rest * (curve is drawn[-1]))
        for k, curve in enumerate(drawn, 1)
    ]


def _figure(account: Account, curve: Curve, number: int, leads: bool, rest: str) -> Figure:
    order = np.argsort(curve.g, kind="stable")  # those without a g come last
    is_own = np.array([own.is_own for own in curve.specifications])
    choices = dict(curve.choices)
    # A choice with very many options would leave no room for its labels.
    while sum(map(len, choices.values())) > _MOST_ROWS:
        del choices[max(choices, key=lambda name: len(choices[name]))]
    crowded = [heading_of(name) for name in curve.choices if name not in choices]
    options = [option for own in choices.values() for option in own]

    def draw(axes: Sequence["Axes"]) -> None:
        _draw_effects(axes[0], account, curve, order, np.flatnonzero(is_own[order]))
        if options:
            _draw_choices(axes[1], curve, order, choices)
        for panel in axes:
            panel.set_xlim(0.5 - 0.01 * len(curve), len(curve) * 1.01 + 0.5)
            panel.locator_params(axis="x", integer=True, min_n_ticks=1)
            for place in (1 + np.flatnonzero(is_own[order])).tolist():
                panel.axvline(place, color=_OWN.colour, linewidth=0.6, zorder=0)
        axes[-1].set_xlabel("Specifications, in the order of their effect")

    looks = {"Adjusted p < 0.05": _SIGNIFICANT, "Not significant": _OTHER}
    if is_own.any() or _has_own_line(curve):
        looks["The study's own"] = _OWN if is_own.any() else _OWN_LINE
    looks |= {"No effect size": _FAILED} if np.isnan(curve.g).any() else {}
    return Figure(
        f"specification_curve_{number}",
        _caption(account, curve, bool(options)) + not_drawn(crowded) + rest,
        draw,
        specifications_frame(account, [curve]).iloc[order].reset_index(drop=True),
        panels=2 if options else 1,
        width="double",
        row_height_mm=max(48, 14 + 1.15 * LINE_MM * (len(options) + len(choices) / 2)),
        supplementary=not leads,
        legend=Legend(looks, has_lines=True),
    )


def _has_own_line(curve: Curve) -> bool:
    """Where the study's own settings are not in the grid, a line stands for their result."""
    is_in_the_grid = any(own.is_own for own in curve.specifications)
    return not (is_in_the_grid or curve.question or math.isnan(curve.own.effect.g))


def _caption(account: Account, curve: Curve, has_choices: bool) -> str:
    question, p = account.basis.question, curve.test.joint.p
    what = f"{question.metric(curve.metric).in_sentence}, {account.contrast_name(curve)}"
    what += f", as another question: with {curve.question}" * bool(curve.question)
    numbers = [account.sizes(curve), *([] if math.isnan(p) else [f"joint {p_phrase(p)}"])]
    lines = ["the dashed line is the median"]
    lines += ["the dotted one the study's own result"] if _has_own_line(curve) else []
    return (
        f"Specification curve of {what} ({'; '.join(numbers)}). {'(A) ' * has_choices}Hedges' g "
        f"with its {exact_percent(question.settings.confidence)} CI in "
        f"{count(len(curve), 'specification')}; {listing(lines)}. Each p is adjusted over the "
        f"specifications.{' (B) The choices behind each.' * has_choices}"
    )


def _looks(curve: Curve, order: Ints) -> list[tuple[Look, np.ndarray]]:
    has_g, significant = np.isfinite(curve.g[order]), curve.is_significant[order]
    return [(_SIGNIFICANT, has_g & significant), (_OTHER, has_g & ~significant), (_FAILED, ~has_g)]


def _marker_size(curve: Curve) -> float:
    return float(np.clip(300 / len(curve), 1.2, 3.5))


def _draw_effects(panel: "Axes", account: Account, curve: Curve, order: Ints, own: Ints) -> None:
    x, g, size = 1 + np.arange(len(curve)), curve.g[order], _marker_size(curve)
    low, high = curve.column("g_ci_low")[order], curve.column("g_ci_high")[order]
    for look, has in _looks(curve, order):
        style: dict[str, Any] = {"color": look.colour, "markersize": size}
        if look is _FAILED:
            panel.plot(
                x[has],
                np.full(has.sum(), 0.04),
                look.marker,
                transform=panel.get_xaxis_transform(),
                **style,
            )
            continue
        panel.vlines(x[has], low[has], high[has], look.colour, linewidth=size / 4, alpha=0.45)
        panel.plot(x[has], g[has], look.marker, markeredgewidth=0, **style)
    panel.plot(x[own], g[own], _OWN.marker, color=_OWN.colour, markersize=4.5, zorder=4)
    panel.axhline(0, color="black", linewidth=0.6)
    panel.axhline(curve.median_g, color="black", linewidth=0.6, linestyle="--")
    if _has_own_line(curve):
        panel.axhline(curve.own.effect.g, color=_OWN.colour, linewidth=1, linestyle=_OWN_LINE.line)
    label = account.basis.question.metric(curve.metric).in_sentence
    panel.set_ylabel(wrapped(f"Hedges' g of {label}", 26))


def _draw_choices(
    panel: "Axes", curve: Curve, order: Ints, choices: dict[str, list[Option]]
) -> None:
    x, labels = 1 + np.arange(len(curve)), []
    heights: list[float] = []
    for k, (choice, options) in enumerate(choices.items()):
        first = len(heights) + k / 2
        if k % 2 == 0:
            panel.axhspan(first - 0.75, first + len(options) - 0.25, color="#F3F3F3", zorder=-1)
        for row, option in enumerate(options):
            heights.append(first + row)
            labels.append(f"{heading_of(choice)}: {option.label}")
            for look, has in _looks(curve, order):
                own = x[has & curve.members[option][order]]
                panel.plot(
                    own, np.full(len(own), first + row), look.marker, color=look.colour,
                    markersize=_marker_size(curve), markeredgewidth=0.6 * (look is _FAILED),
                )  # fmt: skip
    panel.set_yticks(heights, [own.replace("\n", " ") for own in wrapped_apart(labels, 46, 1)])
    panel.set_ylim(heights[-1] + 0.75, -0.75)
    panel.tick_params(axis="y", length=0)
