"""The two-way cell's link layer: segments, selective repeat, the scheduler, ranging, and rate and power control.

It knows nothing of samples, threads or the wall clock: it sees bytes and measurements, and its times are counts.
"""
