"""Two N210s, which UHD opens as one radio with two channels. Their times differ until the MIMO cable is used."""

from . import n210


class Radio:
    def __init__(self, bench):
        first = n210.Radio(bench)
        master = first if bench.mimo_cable else None
        self._radios = first, n210.Radio(bench.second(), "127.0.0.3", master, switched_on=1000)

    def serve(self, until_closed):
        n210.serve(self._radios, until_closed)
