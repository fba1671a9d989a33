"""The OFDM waveform: complex points and a header in, samples out; samples in, points with their gains out.

It knows nothing of codebooks or PDUs. `docs/frame-format.md` specifies it, and `docs/receiver.md` walks through the
receiver. Start with `reference.py`, which is the same receiver in plain NumPy.

In the kernels, "Output" marks an array that is overwritten, "Updated" one that is read and then changed, and "Scratch"
one that only lends room. Beside each threshold stands what it implies, such as a rate of false alarms. One that is
called empirical has no derivation, and its figures come from `benchmarks/thresholds.py`.
Tiny constants such as 1e-30 only keep silence from dividing by 0.
"""
