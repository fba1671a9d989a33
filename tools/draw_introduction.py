"""Draws the four pictures of docs/introduction.md, from the built-in codebooks and the table in docs/results.md."""

import re
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from gnuradio import nlscma

DOCS = Path(__file__).resolve().parents[1] / "docs"
WIDTH = 8  # inches, so that a point of text is about a pixel on the page
BLUE, ORANGE, GREEN, PINK = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
)  # Okabe and Ito's, which the colour-blind tell apart
GREY, PALE_BLUE, PALE_ORANGE, PALE_GREY = "#9a9a9a", "#dcecf7", "#fcefd2", "#eeeeee"


def blank(height: float) -> Axes:
    """An axis that fills a figure, and counts in inches."""
    ax = Figure(figsize=(WIDTH, height)).add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(0, height))
    ax.set_axis_off()
    return ax


def factor_graph() -> Figure:
    graph, ax = nlscma.load_codebook("nlcb1").graph, blank(2.3)
    user_x, resource_x = np.linspace(1.9, 7.4, graph.users), np.linspace(2.5, 6.8, graph.resources)
    user_y, resource_y = 1.9, 0.4
    for resource, users in enumerate(graph.users_on):
        for user in users:
            style = {"color": BLUE, "linewidth": 2.5} if resource == 0 else {"color": GREY, "linewidth": 1.2}
            ax.plot([user_x[user], resource_x[resource]], [user_y, resource_y], zorder=1, **style)
    for xs, y, marker, colour in ((user_x, user_y, "o", PALE_ORANGE), (resource_x, resource_y, "s", PALE_BLUE)):
        ax.scatter(xs, np.full(len(xs), y), s=900, marker=marker, color=colour, edgecolors="black", zorder=2)
        for number, x in enumerate(xs):
            ax.text(x, y, str(number), ha="center", va="center", fontsize=13)
    ax.text(0.1, user_y, "6 users,\n2 bits each", va="center")
    ax.text(0.1, resource_y, "4 resources,\n1 point each", va="center")
    return ax.figure


def codebooks() -> Figure:
    figure = Figure(figsize=(WIDTH, 3.7), layout="constrained")
    rows = {"huawei": "linear\n(huawei)", "nlcb1": "nonlinear\n(nlcb1)"}
    for axes, (name, title) in zip(figure.subplots(2, 5), rows.items(), strict=True):
        book = nlscma.load_codebook(name)
        table, user = book.tables[0], book.graph.users_on[0][0]
        for ax in axes:
            ax.set(xlim=(-2.3, 2.3), ylim=(-2.3, 2.3), xticks=[], yticks=[], aspect="equal")
        for symbol, colour in enumerate((BLUE, ORANGE, GREEN, PINK)):
            axes[1 + symbol].scatter(table.real, table.imag, s=9, color="#d8d8d8")
            for ax in (axes[0], axes[1 + symbol]):
                ax.scatter(table[symbol].real, table[symbol].imag, s=11, color=colour)
            axes[1 + symbol].set_title(f"user {user} sends {symbol:02b}", fontsize=10)
        axes[0].set_title("all 64 points", fontsize=10)
        axes[0].set_ylabel(title)
    return figure


def chain() -> Figure:
    ax, width, height = blank(3.3), 1.3, 0.8
    top, bottom, columns = 2.6, 0.95, (1.65, 3.6, 5.55)

    def box(x: float, y: float, text: str, colour: str) -> None:
        corner = (x - width / 2, y - height / 2)
        ax.add_patch(FancyBboxPatch(corner, width, height, "round,pad=0,rounding_size=0.08", fc=colour, ec="black"))
        ax.text(x, y, text, ha="center", va="center", fontsize=10)

    def arrow(start: tuple[float, float], end: tuple[float, float], text: str = "", path: str = "arc3") -> None:
        style = {"arrowstyle": "-|>", "color": "black", "connectionstyle": path, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", end, start, arrowprops=style)
        ax.text((start[0] + end[0]) / 2, start[1] + 0.07, text, ha="center", va="bottom", fontsize=9)

    sending = (("LDPC encoder,\none per user", PALE_GREY), ("mapper", PALE_BLUE), ("OFDM\nframer", PALE_GREY))
    receiving = (
        ("LDPC decoder,\none per user", PALE_GREY),
        ("detector\n(MPA)", PALE_BLUE),
        ("OFDM\ndeframer", PALE_GREY),
    )
    for x, sender, receiver in zip(columns, sending, receiving, strict=True):
        box(x, top, *sender)
        box(x, bottom, *receiver)
    lefts, rights = [x - width / 2 for x in columns], [x + width / 2 for x in columns]
    gaps = zip([0.15, *rights[:2]], lefts, strict=True)
    sent, received = ("each user's\nbits", "coded\nbits", "points\n$x$"), ("each user's\nbits", "LLRs", "$y$, $h$")
    for (left, right), forward, back in zip(gaps, sent, received, strict=True):
        arrow((left, top), (right, top), forward)
        arrow((right, bottom), (left, bottom), back)
    channel_x, channel_y = 7.2, (top + bottom) / 2
    box(channel_x, channel_y, "radios, or\nthe emulator", PALE_ORANGE)
    arrow((rights[2], top), (channel_x, channel_y + height / 2), "samples", "angle,angleA=0,angleB=90")
    arrow((channel_x, channel_y - height / 2), (rights[2], bottom), path="angle,angleA=90,angleB=0")
    under = bottom - height / 2
    arrow((columns[0], under), (columns[1], under), path="bar,fraction=0.12")
    ax.text((columns[0] + columns[1]) / 2, 0.1, "the turbo loop", ha="center", fontsize=9)
    return ax.figure


def needed_ebn0() -> dict[tuple[str, str], list[tuple[str, float, float, float]]]:
    """For each job and channel in the first table of results: path gains, and SCMA's, OFDMA's and NOMA's Eb/N0."""
    section = (DOCS / "results.md").read_text("utf-8").split("## Against OFDMA and power-domain NOMA")[1]
    cases: dict[tuple[str, str], list[tuple[str, float, float, float]]] = {}
    for line in re.split(r"\n## ", section)[0].splitlines():
        cells = [cell.strip() for cell in line.split("|")[1:-1]]
        if len(cells) == 7 and cells[1] in ("AWGN", "Rayleigh"):
            scma, ofdma, noma = (float(re.match(r"\**(-?[\d.]+)", cell)[1]) for cell in cells[3:6])
            cases.setdefault((cells[0], cells[1]), []).append((cells[2], scma, ofdma, noma))
    return cases


def wins_and_losses() -> Figure:
    figure = Figure(figsize=(WIDTH, 3.3), layout="constrained")
    cell_names = {"equal": "equal", "0 0 0 10 10 10": "near\nand far", "0 3 6 9 12 15": "graded"}
    for ax, ((job, channel), rows) in zip(figure.subplots(1, 4), needed_ebn0().items(), strict=True):
        gains, scma, ofdma, noma = zip(*rows, strict=True)
        places = np.arange(len(rows))
        for shift, rival, colour, name in ((-0.21, ofdma, BLUE, "OFDMA"), (0.21, noma, ORANGE, "power-domain NOMA")):
            lead = np.subtract(rival, scma)
            bars = ax.bar(places + shift, lead, 0.4, color=colour, label=f"over {name}")
            ax.bar_label(bars, [f"{round(db, 2):g}" for db in lead], fontsize=8, rotation=90, padding=2)
        top = 21 if max(np.subtract(ofdma, scma)) > 3 else 2.8
        ax.set_ylim(-top / 3, top)
        ax.axhline(0, color="black", linewidth=0.8)
        ax.set_xticks(places, [cell_names[gain] for gain in gains], fontsize=9)
        ax.set_title(f"{job}, {channel}", fontsize=10)
        ax.tick_params(axis="y", labelsize=9)
        ax.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("SCMA's lead in Eb/N0 (dB)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="lower center", ncol=2, frameon=False)
    figure.get_layout_engine().set(rect=(0, 0.1, 1, 0.9))
    return figure


if __name__ == "__main__":
    with rc_context({"font.size": 11}):
        for draw in (factor_graph, codebooks, chain, wins_and_losses):
            draw().savefig(DOCS / "images" / f"{draw.__name__.replace('_', '-')}.png", dpi=160)
