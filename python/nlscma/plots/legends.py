"""Naming curves, and telling them apart by eye: a colour and a marker for each scheme, and a dash for each variant."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..results.curves import MAX_CURVES, Curve
from .canvas import DASHES, MARKERS, Entry, line_style, paler

# Settings that a curve may lack without differing from those that have them.
_OPTIONAL = ("detector", "method", "iterations", "ldpc_iterations", "outer_iterations")
_GREY = "0.35"
_MAX_NAMED = 1000  # curves to choose from, or in a table


class Names(NamedTuple):
    """A `title` of what all curves share; and for each curve a whole label, and that label's two parts."""

    title: str
    labels: list[str]
    schemes: list[str]
    variants: list[str]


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
    # A sweep renames rivals that share a name, which is needless where their codes or activities tell them apart.
    codes = Counter(
        key[:2] for key in {(name, _tuned_for(c), c.fingerprint) for name, c in zip(plain, curves, strict=True)}
    )
    marked = {
        name
        for name, curve in zip(plain, curves, strict=True)
        if counts[name] > 1 or (name != curve.codebook and (not curve.is_rival or codes[name, _tuned_for(curve)] > 1))
    }
    return [
        f"{name} ({curve.fingerprint})" if name in marked and curve.fingerprint else name
        for name, curve in zip(plain, curves, strict=True)
    ]


def _tuned_for(curve: Curve) -> tuple[str, str]:
    return curve.settings["code"], curve.settings["activity"]


def _title_and_differences(curves: Sequence[Curve]) -> tuple[str, list[dict[str, str]]]:
    """What all curves share, and each one's settings that set it apart."""
    settings = [curve.settings for curve in curves]
    # The rivals' receivers have a schedule of their own, which is named only where one rival comes with several.
    of_rivals = [(curve.fingerprint, one) for one, curve in zip(settings, curves, strict=True) if curve.is_rival]
    for key in _OPTIONAL:
        if len({(rival, one[key]) for rival, one in of_rivals}) == len({rival for rival, _ in of_rivals}):
            for _, one in of_rivals:
                one[key] = ""
    # An orthogonal baseline's name already says where its code differs.
    own = [one for one, curve in zip(settings, curves, strict=True) if ", LDPC " not in curve.codebook] or settings
    values = {key: {one[key] for one in own} for key in own[0]}
    differing = [key for key, said in values.items() if len(said - {""} if key in _OPTIONAL else said) > 1]
    if len({curve.records[0].get("iterations") for curve in curves} - {None}) == 1:  # however the detectors word it
        differing = [key for key in differing if key != "iterations"]
    shown = ["user", "curve", "channel", "cell", "estimation", "activity", "code"]
    if values["code"] == {"uncoded"}:
        shown.append("iterations")
    for key, usual in (("source", "simulated"), ("detector", "mpa"), ("method", "sum-product")):
        if usual not in values[key]:
            shown.append(key)
    title = [max(values[key]) for key in values if key in shown and key not in differing]
    if "code" in differing and len({curve.records[0].get("ldpc_k") for curve in curves}) == 1:
        # The rivals carry the same message in codes of their own, which goes without saying.
        settings = [one | {"code": ""} if curve.is_rival else one for one, curve in zip(settings, curves, strict=True)]
    return _joined("", title), [{key: one[key] for key in differing} for one in settings]


def _joined(first: str, settings: Sequence[str]) -> str:
    new = dict.fromkeys(text for text in settings if text not in first.split(", "))
    return ", ".join(filter(None, [first, *new]))


def name_curves(curves: Sequence[Curve]) -> Names:
    if len(curves) > _MAX_NAMED:
        raise ValueError(f"that makes {len(curves)} curves; the limit is {_MAX_NAMED}")
    names = scheme_names(curves)
    title, differences = _title_and_differences(curves)
    # A setting that each scheme keeps throughout is part of the scheme. The others make a curve's variant.
    pairs = list(zip(names, differences, strict=True))
    varying = [key for key in differences[0] if len({(name, one[key]) for name, one in pairs}) > len(set(names))]
    # Nor is a detector that was measured a mere variant, as its points need a colour and a marker.
    heard = [pair for pair, curve in zip(pairs, curves, strict=True) if curve.measured]
    varying = [key for key in varying if key not in _OPTIONAL or len({one[key] for _, one in heard}) < 2]
    if "source" in differences[0] and "source" not in varying:
        varying.insert(0, "source")
    labels, schemes, variants = [], [], []
    for curve, (name, one) in zip(curves, pairs, strict=True):
        labels.append(_joined(name, [*one.values(), curve.note]))
        schemes.append(_joined(name, [text for key, text in one.items() if key not in varying]))
        variants.append(_joined("", [one[key] for key in varying]))
    notes = {scheme: curve.note for scheme, curve in zip(schemes[::-1], curves[::-1], strict=True) if curve.note}
    schemes = [_joined(scheme, [notes.get(scheme, "")]) for scheme in schemes]
    repeated = [number for number, label in enumerate(labels) if labels.count(label) > 1]
    for number in repeated:
        if curves[number].file:
            labels[number] += f" ({curves[number].file})"
            variants[number] = _joined(variants[number], [curves[number].file])
    return Names(title, [curve.label or label for curve, label in zip(curves, labels, strict=True)], schemes, variants)


def make_key(curves: Sequence[Curve], first_colour: int = 0) -> Key:
    if len(curves) > MAX_CURVES:
        raise ValueError(f"that makes {len(curves)} curves; one plot shows at most {MAX_CURVES}")
    title, labels, schemes, variants = name_curves(curves)
    styles = _styles(curves, schemes, variants, first_colour)
    factored = _factored_entries(curves, schemes, variants, styles)
    keeps_notes = all(curve.note in scheme for curve, scheme in zip(curves, schemes, strict=True))
    if 0 < len(factored) <= len(curves) and keeps_notes and not any(curve.label for curve in curves):
        return Key(title, labels, styles, factored)
    return Key(title, labels, styles, list(zip(labels, styles, strict=True)))


def _kinds(curves: Sequence[Curve], variants: Sequence[str], measured: bool) -> list[str]:
    return list(dict.fromkeys(text for text, curve in zip(variants, curves, strict=True) if curve.measured == measured))


def _styles(
    curves: Sequence[Curve], schemes: Sequence[str], variants: Sequence[str], first_colour: int
) -> list[dict[str, Any]]:
    """No two curves differ by colour alone, so that they survive grey print, while the markers last.

    A scheme has a colour and a marker, and a variant a dash. Where there is only one variant, the dashes go to the
    schemes. Where there is only one scheme, or too many of either, each curve gets its own of all three.
    Measured points are markers without a line, and simulated ones beside them lines with small markers or none.
    """
    distinct, simulated, measured = list(dict.fromkeys(schemes)), *(_kinds(curves, variants, m) for m in (False, True))
    are_repeated = len(set(zip(schemes, variants, strict=True))) < len(curves)
    is_crowded = len(simulated) > len(DASHES) or len(distinct) > len(MARKERS)
    # A lone point has no line whose dash could tell its variant.
    has_lone_point = len(simulated) > 1 and any(len(c.records) == 1 and not c.measured for c in curves)
    each_its_own = (len(distinct) == 1 and not measured) or are_repeated or is_crowded or has_lone_point
    dashes_are_variants = len(simulated) > 1 and not each_its_own
    dashes_suffice = len(distinct) == 1 if dashes_are_variants else sum(not c.measured for c in curves) <= len(DASHES)
    styles: list[dict[str, Any]] = []
    for number, (curve, scheme, variant) in enumerate(zip(curves, schemes, variants, strict=True)):
        index = number if each_its_own else distinct.index(scheme)
        among_its_kind = sum(other.measured == curve.measured for other in curves[:number])
        style = line_style(first_colour + index)
        if curve.measured:
            # The earlier ones lie on top, since a square would hide a circle.
            style |= {"linestyle": "none", "markersize": 5.5, "zorder": 4 - number / MAX_CURVES}
            if len(measured) > 1 or each_its_own:
                style |= {"marker": line_style(first_colour + among_its_kind)["marker"]}
            if all(record.get("too_few_frames") for record in curve.records):
                style = too_few_frames(style)
        else:
            dash = simulated.index(variant) if dashes_are_variants else first_colour + among_its_kind
            style["linestyle"] = DASHES[dash % len(DASHES)]
            if measured:
                style |= {"marker": "None"} if dashes_suffice else {"markersize": 2.5, "markevery": 2}
        styles.append(style)
    return styles


def too_few_frames(style: dict[str, Any]) -> dict[str, Any]:
    """Pale and hollow, which nothing else is."""
    return style | {"fillstyle": "none", "linestyle": "none", "markeredgecolor": paler(style["color"], 0.3)}


def _factored_entries(
    curves: Sequence[Curve], schemes: Sequence[str], variants: Sequence[str], styles: Sequence[dict[str, Any]]
) -> list[Entry]:
    """Each scheme once, in its colour; and each variant once, in grey. Nothing, if that would not show all looks."""
    of_schemes: dict[str, dict[str, Any]] = {}
    of_variants: dict[str, dict[str, Any]] = {}
    dashes_are_variants = len(_kinds(curves, variants, False)) > 1
    # A scheme's sample has its line and then, over that, its measured marker.
    for _, scheme, style in sorted(zip(curves, schemes, styles, strict=True), key=lambda one: one[0].measured):
        line = "-" if dashes_are_variants else of_schemes.get(scheme, style)["linestyle"]
        of_schemes[scheme] = style | {"linestyle": line}
    for curve, scheme, variant, style in zip(curves, schemes, variants, styles, strict=True):
        sample = {"color": _GREY, "linewidth": 1.2, "linestyle": style["linestyle"] if dashes_are_variants else "-"}
        if curve.measured:
            sample |= {
                "linestyle": "none",
                "marker": MARKERS[0],
                "markersize": 5.5,
                "fillstyle": style.get("fillstyle"),
            }
        named_by_scheme = ("color", "marker") if curve.measured else ("color",)
        if of_variants.setdefault(variant or "the others", sample) != sample or any(
            of_schemes[scheme][key] != style[key] for key in named_by_scheme
        ):
            return []
    return [*((scheme, of_schemes[scheme]) for scheme in dict.fromkeys(schemes)), *of_variants.items()]
