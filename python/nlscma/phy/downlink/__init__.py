"""The downlink's modem: points and a header to samples, and back. Begin at `reference.py`, in plain NumPy.

It knows nothing of codebooks, packets or the uplink.
"""

# Conventions of the fast receiver:
#
# - Each threshold is a named constant, whose comment says how it was chosen, or calls it "empirical". The figures there
#   are from benchmarks/thresholds.py, which halves and doubles each. benchmarks/link_quality.py gives the packet loss,
#   and benchmarks/modem.py the speed.
# - Kernels use the vectors of `compiling/simd/lanes.py`, in which a complex number is two floats. An `@inline` function
#   may not allocate, so its caller passes it scratch arrays.
# - In a kernel's docstring, "Output" marks an array that is overwritten, "Updated" one that is read and then changed,
#   and "Scratch" one that only lends room. Tiny constants such as 1e-30 only keep silence from dividing by 0.
# - A live link gives one frame at a time, so even a few numbers are worked on in kernels: a call into one costs less
#   than a NumPy operation.
