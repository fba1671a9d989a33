"""Make the README's picture of measured error rates: test frames through the emulator, and then `nlscma measure`."""

import sys
import tempfile
from pathlib import Path

from gnuradio import blocks, gr, nlscma
from gnuradio.nlscma.cli import main

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "measured.png"
RADIOS = {"frequency_offset": 50e3 / 8e6, "clock_ppm": 20, "dc_dbc": -10, "iq_gain_db": 0.3, "iq_phase_deg": 1}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sent, heard = f"{folder}/sent", f"{folder}/heard.cf32"
        if status := main(["tx", "--test", "--codebook", "nlcb1", "huawei", "--frames", "600", "--recording", sent]):
            sys.exit(status)
        top, sink = gr.top_block(), blocks.file_sink(8, heard)
        air = nlscma.channel_emulator(snr_db=28, taps=[0.95, 0, 0, 0.3j], adc_bits=8, **RADIOS)
        top.connect(blocks.file_source(8, f"{sent}.sigmf-data"), air, sink)
        top.run()
        sink.close()
        sys.exit(main(["measure", "--recording", heard, "--ebn0", "4:1:14", "--plot", str(PICTURE), "--force"]))
