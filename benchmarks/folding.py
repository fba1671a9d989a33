"""One core: `opt-m16-awgn`, whose tables repeat themselves, beside a copy whose points are moved a little apart.

Rows that a table repeats are computed once. This one has 72 different rows in 1024, and is detected 8 to 10 times as
fast as detector.py's codebook with M = 16.
"""

from timing import side_by_side, start  # isort: skip

from functools import partial

import numpy as np

from gnuradio import nlscma


def rows():
    book, rng = nlscma.load_codebook("opt-m16-awgn"), np.random.default_rng(0)
    apart = nlscma.Codebook(book.graph, [table + 1e-5 * rng.normal(size=table.shape) for table in book.tables])
    ways, packets = {}, []
    for codebook in (book, apart):
        modem = nlscma.OfdmTransmitter(codebook, 8032, 10710)
        x = np.pad(np.concatenate([modem.frame([bytes(1000)] * 6) for _ in range(3)]), 500)
        noise = np.random.default_rng(1).normal(size=(len(x), 2)).view(complex)[:, 0]
        y = (x + noise * (10**-1.55 / 32) ** 0.5).astype(np.complex64)  # an SNR of 15.5 dB
        receiver, detector = nlscma.OfdmReceiver(codebook), nlscma.MpaDetector(codebook, 3)
        packets.append([frame.packets for frame in receiver.feed(y)])
        points = book.encode(rng.integers(0, 2, (2048, 6, 4), np.uint8)) + 0.14 * noise[:8192].reshape(-1, 4)
        ways["OfdmReceiver", codebook] = partial(receiver.feed, y)
        ways["MpaDetector", codebook] = partial(detector.detect, points.astype(np.complex64), 0.04)
    assert packets[0] == packets[1] and all(packets[0])
    times = side_by_side(ways, 10)
    for what in ("MpaDetector", "OfdmReceiver"):
        yield f"{what}, opt-m16-awgn", "tables with no repeats", times[what, apart] / times[what, book]


if __name__ == "__main__":
    start(__doc__)
    for what, beside, ratio in rows():
        print(f"  {what}, beside {beside}: {ratio:.1f}")
