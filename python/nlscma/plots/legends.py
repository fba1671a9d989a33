"""Naming curves, and telling them apart by eye: a colour and a marker for each scheme, and a line for each variant."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..results.curves import MAX_CURVES, Curve
from .canvas import MARKERS, Entry, line_style

_LINES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1.5, 1, 1.5, 1, 1.5)))
_FILLS = ("full", "none", "left", "top", "right", "bottom")  # of measured points' markers
# Settings that a curve may lack without differing from those that have them.
_OPTIONAL = ("detector", "method", "iterations", "ldpc_iterations", "outer_iterations")
_GREY = "0.35"


@dataclass(frozen=True)
class Key:
    """A `title` of what all curves share; for each curve a whole label and a style; and the shortest legend."""

    title: str
    labels: list[str]
    styles: list[dict[str, Any]]
    entries: list[Entry]


def scheme_names(curves: Sequence[Curve]) -> list[str]:
    """Each curve's codebook, with its fingerprint if that name also stands for other tables."""
    plain = [curve.codebook.removesuffix(f" ({curve.fingerprint})") for curve in curves]
    # A rival is tuned for each cell, so its fingerprints differ as a matter of course.
    tables = {(name, c.fingerprint) for name, c in zip(plain, curves, strict=True) if c.fingerprint and not c.is_rival}
    counts = Counter(name for name, _ in tables)
    marked = {name for name, curve in zip(plain, curves, strict=True) if counts[name] > 1 or name != curve.codebook}
    return [
        f"{name} ({curve.fingerprint})" if name in marked and curve.fingerprint else name
        for name, curve in zip(plain, curves, strict=True)
    ]


def _title_and_differences(curves: Sequence[Curve]) -> tuple[str, list[dict[str, str]]]:
    """What all curves share, and each one's settings that set it apart."""
    settings = [curve.settings for curve in curves]
    # The rivals' receivers have a schedule of their own, which is named only where they differ in it.
    of_rivals = [one for one, curve in zip(settings, curves, strict=True) if curve.is_rival]
    for key in _OPTIONAL:
        if len({one[key] for one in of_rivals}) == 1:
            for one in of_rivals:
                one[key] = ""
    # An orthogonal baseline's name already says where its code differs.
    own = [one for one, curve in zip(settings, curves, strict=True) if ", LDPC " not in curve.codebook] or settings
    values = {key: {one[key] for one in own} for key in own[0]}
    differing = [key for key, said in values.items() if len(said - {""} if key in _OPTIONAL else said) > 1]
    shown = ["user", "curve", "channel", "cell", "code"]
    if values["code"] == {"uncoded"}:
        shown.append("iterations")
    for key, usual in (("source", "simulated"), ("detector", "mpa"), ("method", "sum-product")):
        if usual not in values[key]:
            shown.append(key)
    title = [max(values[key]) for key in values if key in shown and key not in differing]
    if "code" in differing and len({curve.records[0].get("ldpc_k") for curve in curves}) == 1:
        # The rivals carry the same message in codes of their own, which goes without saying.
        settings = [one | {"code": ""} if curve.is_rival else one for one, curve in zip(settings, curves, strict=True)]
    return ", ".join(filter(None, title)), [{key: one[key] for key in differing} for one in settings]


def _joined(first: str, settings: Sequence[str]) -> str:
    return ", ".join(filter(None, [first, *(text for text in settings if text not in first.split(", "))]))


def make_key(curves: Sequence[Curve], first_colour: int = 0) -> Key:
    if len(curves) > MAX_CURVES:
        raise ValueError(f"that makes {len(curves)} curves; one plot shows at most {MAX_CURVES}")
    names = scheme_names(curves)
    title, differences = _title_and_differences(curves)
    # A setting that each scheme keeps throughout is part of the scheme. The others make a curve's variant.
    pairs = list(zip(names, differences, strict=True))
    varying = [key for key in differences[0] if len({(name, one[key]) for name, one in pairs}) > len(set(names))]
    if "source" in differences[0] and "source" not in varying:
        varying.insert(0, "source")
    labels, schemes, variants = [], [], []
    for curve, (name, one) in zip(curves, pairs, strict=True):
        notes = [other.note for other, its_name in zip(curves, names, strict=True) if its_name == name and other.note]
        labels.append(_joined(name, [*one.values(), curve.note]))
        schemes.append(_joined(name, [*(text for key, text in one.items() if key not in varying), *notes[:1]]))
        variants.append(_joined("", [one[key] for key in varying]))
    repeated = [number for number, label in enumerate(labels) if labels.count(label) > 1]
    for number in repeated:
        if curves[number].file:
            labels[number] += f" ({curves[number].file})"
            variants[number] = _joined(variants[number], [curves[number].file])

    styles = _styles(curves, schemes, variants, first_colour)
    factored = _factored_entries(curves, schemes, variants, styles)
    colours_schemes = len({(scheme, style["color"]) for scheme, style in zip(schemes, styles, strict=True)})
    keeps_notes = all(curve.note in scheme for curve, scheme in zip(curves, schemes, strict=True))
    if len(factored) <= len(curves) and colours_schemes == len(set(schemes)) and keeps_notes:
        return Key(title, labels, styles, factored)
    return Key(title, labels, styles, list(zip(labels, styles, strict=True)))


def _kinds(curves: Sequence[Curve], variants: Sequence[str], measured: bool) -> list[str]:
    return list(dict.fromkeys(text for text, curve in zip(variants, curves, strict=True) if curve.measured == measured))


def _is_crowded(curves: Sequence[Curve], variants: Sequence[str]) -> bool:
    """Whether there are more variants than ways to draw them."""
    return len(_kinds(curves, variants, False)) > len(_LINES) or len(_kinds(curves, variants, True)) > len(_FILLS)


def _styles(
    curves: Sequence[Curve], schemes: Sequence[str], variants: Sequence[str], first_colour: int
) -> list[dict[str, Any]]:
    """Measured points are markers, and then simulated ones bare lines. One scheme's simulations get a colour each."""
    has_measured, distinct = any(curve.measured for curve in curves), list(dict.fromkeys(schemes))
    are_repeated = len(set(zip(schemes, variants, strict=True))) < len(curves)
    colours_curves = (len(distinct) == 1 and not has_measured) or are_repeated or _is_crowded(curves, variants)
    styles = []
    for number, (curve, scheme, variant) in enumerate(zip(curves, schemes, variants, strict=True)):
        style = line_style(first_colour + (number if colours_curves else distinct.index(scheme)))
        kind = _kinds(curves, variants, curve.measured).index(variant)
        if curve.measured:
            style |= {"linestyle": "none", "fillstyle": _FILLS[kind % len(_FILLS)], "markersize": 5, "zorder": 3}
        else:
            is_baseline = curve.codebook.startswith("orthogonal") and len(set(variants)) == 1
            style["linestyle"] = _LINES[1 if is_baseline else kind % len(_LINES)]
            if has_measured:
                style["marker"] = "None"
        styles.append(style)
    return styles


def _factored_entries(
    curves: Sequence[Curve], schemes: Sequence[str], variants: Sequence[str], styles: Sequence[dict[str, Any]]
) -> list[Entry]:
    """Each scheme once, in its colour; and each variant once, in grey."""
    of_schemes: dict[str, dict[str, Any]] = {}
    of_variants: dict[str, dict[str, Any]] = {}
    for curve, scheme, variant, style in zip(curves, schemes, variants, styles, strict=True):
        if scheme not in of_schemes or style["marker"] != "None":
            of_schemes[scheme] = style | {"linestyle": "-", "fillstyle": "full"}
        marker = MARKERS[0] if curve.measured else "None"
        of_variants.setdefault(variant or "the others", style | {"color": _GREY, "marker": marker})
    return [*of_schemes.items(), *of_variants.items()]
