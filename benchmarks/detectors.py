"""How far EPA and max-log are from MPA, and MPA from the exact MAP: error rates on the same noise, and time.

Each point has 2000 bit errors, and 100 block errors if it is coded. MPA and EPA have 7 iterations, or 3 in each outer
iteration of the turbo loop. With four antennas, tests/test_antennas.py finds EPA as good as the exact MAP.

Our EPA models a message as an ellipse and not a circle, and damps with a step of 0.8, which make fewer errors than
circles or a step of 0.5. It is written to be read, so its speed says nothing about the method.
"""

from timing import start  # isort: skip

from gnuradio import nlscma
from gnuradio.nlscma.results.thresholds import threshold

# The link, the rate and its level, and where to look for it.
ROWS = {
    "huawei, AWGN": ({}, "ber", 1e-2, range(6, 17)),
    "huawei, Rayleigh uplink": ({"fading": "rayleigh", "uplink": True}, "ber", 1e-2, range(10, 21)),
    "huawei, Rayleigh uplink, (256, 512)": (
        {"fading": "rayleigh", "uplink": True, "coding": (256, 512)},
        "bler",
        1e-1,
        [3 + step / 2 for step in range(12)],
    ),
}

if __name__ == "__main__":
    start(__doc__)
    for name, (settings, rate, level, ebn0_db) in ROWS.items():
        print(f"{name}: Eb/N0 for a {rate.upper()} of {level:g}")
        for detector in ("mpa", "max-log", "epa", "map")[: 3 if "coding" in settings else 4]:  # coded, MAP is too slow
            link, points = nlscma.Link("huawei", detector=detector, **settings), []
            for one in ebn0_db:
                points += nlscma.sweep(link, one, min_errors=2000, min_block_errors=100, max_bits=10**6, workers=1)
                if getattr(points[-1], rate) < level:
                    break
            needed = threshold(points, level, rate)
            found = f"{needed:.2f} dB" if needed else f"{getattr(points[-1], rate):.1e} at {points[-1].ebn0_db:g} dB"
            print(f"  {detector:8} {found:18} {points[-1].detector_ns:9.0f} ns a codeword", flush=True)
