"""A receiver written to be read: air format 2, from samples to points, in plain NumPy.

`docs/frame-format.md` says what is sent. A frame s[n] arrives as

    x[n] = exp(2πi f n) sum over the echoes of a(n) s((1 + δ) n - delay) + DC + noise,

with a carrier frequency offset f, in cycles a sample, and a sampling clock offset δ. `receive_frame` estimates the
unknowns in turn, and each step has its equations beside it. Symbols t count from the first of the training, and
carrier c has the frequency v = c / 128.

This receiver is the fast one's yardstick, so it shares only the layout and the header's code with it. It leaves
out the defences against interference, phase noise, steps of gain and swapped I and Q.

Sources: GNU Radio's gr-digital/include/gnuradio/digital/ofdm_sync_sc_cfb.h for Schmidl and Cox's metric; Sionna's
documentation of `LSChannelEstimator` and `LMMSEInterpolator1D` for the channel estimate.
"""

from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal, special

from ...common import checks
from ..numerology import CARRIERS, PREFIX, SIZE, SYMBOL
from . import header as header_coding
from . import layout
from .header import Header
from .layout import DATA, KNOWN, PILOTS, SYNC_PERIOD, TRAINING, TRAINING_SYMBOLS

FREQUENCIES = CARRIERS / SIZE  # v
SYNC_THRESHOLD = 0.4  # of the timing metric; noise passes it once in 10^9 samples, and a sync word from -2 dB
# An echo counts if it is so many times the delay profile's median, as noise is once in 2^12 delays, and if it is
# within 30 dB of the strongest, which the sidelobes of Hann's window are not.
ECHO_OVER_MEDIAN = 12
ECHO_OVER_STRONGEST = 1e-3
# The offsets that are searched: three standard deviations of the preamble's f at 0 dB, and the manual's limit for δ.
FREQUENCY_ERRORS = np.linspace(-4e-4, 4e-4, 401)
CLOCK_OFFSETS = np.linspace(-200e-6, 200e-6, 201)
SEARCHED_SYMBOLS = 256  # over so many, half a step of either turns a carrier by a 25th of a cycle at most
# The channels that the estimator chooses from. The greatest Doppler shifts, in cycles a sample, reach twice the
# manual's limit, since f may have settled on one edge of the Doppler spectrum. The echoes reach so many samples to
# each side: more than half a prefix, since one that had faded in the training leaves the others off centre.
DOPPLERS = (0, 3e-6, 1e-5, 2e-5, 3.5e-5, 6e-5, 1e-4, 1.5e-4, 2.2e-4, 3.2e-4, 4.5e-4)
DELAY_SPREADS = (1, 4, 7, 10, 14)
HOPELESS = 10  # a log-likelihood this far under the best, odds of 22 000 to 1, ends the search; that only saves time
NEGLIGIBLE = 1e-6  # of the signal's power: the least noise that is believed, and the least eigenvalue that is kept


class ReceivedFrame(NamedTuple):
    """y = h x + noise of variance 1, for the points x that were sent."""

    start: float  # the frame's first sample, by the middle of its echoes
    header: Header
    y: np.ndarray  # [codewords, K]
    h: np.ndarray  # [codewords, K]
    snr_db: float  # over the whole sample rate
    frequency_offset: float  # f
    clock_ppm: float  # δ, in parts per million


class Alignment(NamedTuple):
    """Where a frame lies in time and frequency."""

    start: float
    frequency: float  # f
    clock: float = 0.0  # δ


class Channel(NamedTuple):
    gains: np.ndarray  # H [symbols, carriers]
    degrees: float  # of freedom that the estimate took from the pilots
    log_likelihood: float  # of the pilots under the channel's model, but for a constant


def plain_receive(samples: ArrayLike, resources: int = 4) -> list[ReceivedFrame]:
    """The OFDM receiver written to be read: return a `ReceivedFrame` for each frame of air format 2 in `samples`.

    A frame's points are grouped into codewords of `resources` points. Its unused places are returned too.
    """
    x = checks.array("samples", samples, np.complex128, (None,))
    resources = checks.integer("resources", resources, 1, len(DATA))
    if not np.isfinite(x).all():
        raise ValueError("the samples must be finite")
    if len(x) < layout.frame_length(1):
        return []
    x = x - x.mean()  # DC
    frames = (receive_frame(x, start, frequency, resources) for start, frequency in find_sync_words(x))
    return [frame for frame in frames if frame is not None]


def receive_frame(x: np.ndarray, sync_start: int, sync_frequency: float, resources: int) -> ReceivedFrame | None:
    """The frame behind a sync word; None if no header of air format 2 follows it."""
    alignment = align_by_training(x, Alignment(sync_start, sync_frequency))
    header = read_header(demodulate(x, alignment, 0))
    if header is None or header.version != 2:
        return None

    # The least-squares (LS) estimate of a pilot's gain is Z = Y / X = Y conj(X). It is 0 where there is no pilot.
    sent = known_cells(header)
    is_pilot = sent != 0
    alignment = refine_offsets(demodulate(x, alignment, header.symbols) * sent.conj(), alignment)
    y = demodulate(x, alignment, header.symbols)
    z = y * sent.conj()

    channel = estimate_channel(z, is_pilot, noise_from_repeats(z[:KNOWN]))
    noise = noise_from_residuals(z, is_pilot, channel)
    # The detector takes H for exact, so H's own error counts as noise: N0 for each degree, shared among the pilots.
    deviation = np.sqrt(noise * (1 + channel.degrees / is_pilot.sum()))

    symbol, place = layout.places(header.version, header.symbols, resources)
    signs = layout.point_signs(header.version)[: place.size].reshape(place.shape)
    signal_power = np.mean(np.abs(channel.gains[KNOWN:]) ** 2) * len(CARRIERS) / SIZE
    return ReceivedFrame(
        start=alignment.start,
        header=header,
        y=y[KNOWN + symbol, place] * signs / deviation,
        h=channel.gains[KNOWN + symbol, place] / deviation,
        snr_db=10 * np.log10(signal_power / noise),
        frequency_offset=alignment.frequency,
        clock_ppm=alignment.clock * 1e6,
    )


def find_sync_words(x: np.ndarray) -> list[tuple[int, float]]:
    """Each sync word's first sample, and f modulo 1 / L, by delayed autocorrelation.

    The word is s, s, -s, with a period of L = 64 samples. At its start d, the metric

        M(d) = 1.5 (P(d) - P(d + L)) / E(d),        P(d) = sum over n < L of conj(x[d + n]) x[d + n + L],

    is SNR / (1 + SNR) times exp(2πi f L). E(d) is the energy of the 3 L samples from d on.
    """
    period = SYNC_PERIOD
    x = np.concatenate([np.zeros(1), x])  # so that a word at the very start is a peak too
    correlation = np.convolve(x[:-period].conj() * x[period:], np.ones(period), "valid")
    energy = np.convolve(np.abs(x) ** 2, np.ones(3 * period), "valid")
    metric = 1.5 * (correlation[:-period] - correlation[period:]) / np.maximum(energy, np.finfo(float).tiny)
    # There are side peaks a period before and after the true one.
    peaks, _ = signal.find_peaks(np.abs(metric), height=SYNC_THRESHOLD, distance=2 * period)
    return [(d - 1, np.angle(metric[d]) / (2 * np.pi * period)) for d in peaks]


def demodulate(x: np.ndarray, alignment: Alignment, payload_symbols: int) -> np.ndarray:
    """Y [symbols, carriers]: the training, the header and the payload, with f and δ taken out.

    A symbol that was sent at time s arrives at start + s / (1 + δ). Its FFT window opens half a prefix earlier, at a
    whole sample, so that early and late echoes both fit. A window that is τ samples early turns each carrier
    by exp(-2πi v τ), which is undone.
    """
    arrivals = alignment.start + layout.window_starts(payload_symbols) / (1 + alignment.clock)
    openings = np.round(arrivals - PREFIX / 2).astype(int)
    n = openings[:, None] + np.arange(SIZE)
    windows = np.where(n < len(x), x.take(n, mode="clip"), 0)  # the recording may end early
    spectra = np.fft.fft(windows * np.exp(-2j * np.pi * alignment.frequency * n), norm="ortho")
    return spectra[:, CARRIERS] * np.exp(2j * np.pi * np.outer(arrivals - openings, FREQUENCIES))


def align_by_training(x: np.ndarray, coarse: Alignment) -> Alignment:
    """The whole of f, and the start, from the two training symbols T.

    The inverse FFT of Y conj(T) is the channel's impulse response, but only at the right f: at any other, the
    signs of T scramble it. So of the offsets f + k / L that the sync word allows, the right one has the highest peak.
    """
    aliases = [coarse._replace(frequency=coarse.frequency + k / SYNC_PERIOD) for k in range(-5, 6)]
    best = max(aliases, key=lambda alias: delay_profile(x, alias).max())

    # The symbols are the same and 128 samples apart, so an error e in f turns the second by 2π e 128.
    first, second = demodulate(x, best, 0)[:TRAINING_SYMBOLS]
    error = np.angle(np.vdot(first, second)) / (2 * np.pi * SIZE)

    # The frame starts halfway between its first and its last echo. Those lie within a prefix of the strongest.
    profile = delay_profile(x, best)
    delays = np.arange(SIZE) - SIZE // 2
    threshold = max(ECHO_OVER_MEDIAN * np.median(profile), ECHO_OVER_STRONGEST * profile.max())
    is_echo = (profile >= min(threshold, profile.max())) & (np.abs(delays - delays[profile.argmax()]) <= PREFIX + 2)
    middle = (delays[is_echo].min() + delays[is_echo].max()) / 2
    return Alignment(best.start + middle, best.frequency + error)


def delay_profile(x: np.ndarray, alignment: Alignment) -> np.ndarray:
    """The power of the impulse response at the delays from -64 to 63, under Hann's window."""
    gains = demodulate(x, alignment, 0)[:TRAINING_SYMBOLS].mean(axis=0) * TRAINING.conj()
    spectrum = np.zeros(SIZE, complex)
    spectrum[CARRIERS] = gains * np.cos(np.pi * FREQUENCIES) ** 2
    return np.abs(np.fft.fftshift(np.fft.ifft(spectrum))) ** 2


def read_header(y: np.ndarray) -> Header | None:
    """From Y [training and header, carriers]. For QPSK, conj(H) Y / N0 is the bits' LLRs, but for a factor."""
    z = y[:TRAINING_SYMBOLS] * TRAINING.conj()
    noise = noise_from_repeats(z)
    gains = wiener_filter(z, np.ones(z.shape, bool), noise, doppler=0, spread=PREFIX / 2 + 1).gains[0]
    matched = gains.conj() * y[TRAINING_SYMBOLS:] / noise
    # What is left of f turns each symbol a little further, and its pilots show by how much.
    phases = np.angle(np.sum(matched[:, PILOTS] * layout.pilot_values()[: layout.HEADER_SYMBOLS], axis=1))
    matched = matched[:, DATA] * np.exp(-1j * phases)[:, None]
    (packed,) = header_coding.demodulate(matched[None].astype(np.complex64, order="C"))
    return header_coding.parse(packed)


def known_cells(header: Header) -> np.ndarray:
    """X [symbols, carriers] where the receiver knows it, now that it has the header; 0 in the payload's data."""
    sent = np.zeros((KNOWN + header.symbols, len(CARRIERS)), complex)
    pilot_values = layout.pilot_values()
    sent[:TRAINING_SYMBOLS] = TRAINING
    sent[TRAINING_SYMBOLS:KNOWN, DATA] = header_coding.modulate([header])[0]
    sent[TRAINING_SYMBOLS:KNOWN, PILOTS] = pilot_values[: layout.HEADER_SYMBOLS]
    for t, places in enumerate(layout.pilot_places(header.version, header.symbols)):
        sent[KNOWN + t, places] = pilot_values[layout.HEADER_SYMBOLS + t]
    return sent


def refine_offsets(z: np.ndarray, alignment: Alignment) -> Alignment:
    """f and δ from all pilots Z [symbols, carriers], by a search of their periodogram.

    With an error e in f, the pilots are Z[t, c] = H[c] exp(2πi (e + δ v) t) + noise, where t is in samples. If the
    channel holds still, the maximum-likelihood e and δ make this largest:

        sum over c of S_c(e + δ v),        S_c(u) = | sum over t of Z[t, c] exp(-2πi u t) |².
    """
    z = z[:SEARCHED_SYMBOLS]
    times = layout.window_starts(len(z) - KNOWN)
    u = np.linspace(-5e-4, 5e-4, 2001)  # covers every e + δ v, finely enough to interpolate
    periodograms = np.abs(z.T @ np.exp(-2j * np.pi * np.outer(times, u))) ** 2  # S [carriers, u]
    likelihood = np.zeros((len(CLOCK_OFFSETS), len(FREQUENCY_ERRORS)))
    for v, periodogram in zip(FREQUENCIES, periodograms, strict=True):
        likelihood += np.interp(FREQUENCY_ERRORS + CLOCK_OFFSETS[:, None] * v, u, periodogram)
    best_clock, best_error = np.unravel_index(likelihood.argmax(), likelihood.shape)
    return Alignment(alignment.start, alignment.frequency + FREQUENCY_ERRORS[best_error], CLOCK_OFFSETS[best_clock])


def noise_from_repeats(z: np.ndarray) -> float:
    """A first N0, from symbols Z [symbols, carriers] that are all pilots: successive ones differ by 2 N0."""
    noise = np.mean(np.abs(np.diff(z, axis=0)) ** 2) / 2
    return max(noise, NEGLIGIBLE * np.mean(np.abs(z) ** 2), np.finfo(float).tiny)


def estimate_channel(z: np.ndarray, is_pilot: np.ndarray, noise: float) -> Channel:
    """The Wiener filter's estimate, for the Doppler shift and delay spread under which the pilots are likeliest."""
    likelihood = attrgetter("log_likelihood")
    channels: list[Channel] = []
    for doppler in DOPPLERS:
        by_spread = [wiener_filter(z, is_pilot, noise, doppler, spread) for spread in DELAY_SPREADS]
        channels.append(max(by_spread, key=likelihood))
        if channels[-1].log_likelihood < max(map(likelihood, channels)) - HOPELESS:
            break
    return max(channels, key=likelihood)


def wiener_filter(z: np.ndarray, is_pilot: np.ndarray, noise: float, doppler: float, spread: float) -> Channel:
    """The linear minimum mean square error (LMMSE) estimate of H in every resource element, from Z [symbols, carriers].

    The gains are taken for Gaussian, with Clarke's Doppler spectrum and echoes spread evenly over ±spread samples:

        E[H[t, c] conj(H[t', c'])] = power J0(2π doppler (t - t')) sinc(2 spread (v - v')).

    Write the two factors as U U' and V V'. Then H = U A V', where the entries a of A are independent with variance 1,
    and the pilots are z = B a + noise, with B[(t, c), (q, m)] = U[t, q] V[c, m]. That gives

        â = G⁻¹ B' z / N0,        G = B' B / N0 + I,
        log p(z) = (B' z / N0)* â - log det G + a constant,
        degrees of freedom = trace(I - G⁻¹).
    """
    times = SYMBOL * np.arange(len(z))  # the training's are 16 samples closer, which matters little
    power = np.mean(np.abs(z[is_pilot]) ** 2)
    u = square_root(special.j0(2 * np.pi * doppler * (times[:, None] - times))) * np.sqrt(power)
    v = square_root(np.sinc(2 * spread * (FREQUENCIES[:, None] - FREQUENCIES)))
    unknowns = u.shape[1] * v.shape[1]

    # B' B, summed over each symbol's pilots and then over the symbols.
    uu = np.einsum("tq,tr->tqr", u, u)
    vv = np.einsum("cm,cn->cmn", v, v)
    vv_at_pilots = np.einsum("tc,cmn->tmn", is_pilot.astype(float), vv, optimize=True)
    gram = np.einsum("tqr,tmn->qmrn", uu, vv_at_pilots, optimize=True).reshape(unknowns, unknowns)
    g = gram / noise + np.eye(unknowns)
    g_inverse = np.linalg.inv(g)
    correlation = (u.T @ z @ v).ravel() / noise  # B' z / N0
    a = g_inverse @ correlation
    return Channel(
        gains=u @ a.reshape(u.shape[1], v.shape[1]) @ v.T,
        degrees=unknowns - np.trace(g_inverse),
        log_likelihood=np.vdot(correlation, a).real - np.linalg.slogdet(g)[1],
    )


def square_root(covariance: np.ndarray) -> np.ndarray:
    """U with U U' = covariance, and as few columns as will do: the Karhunen-Loève expansion."""
    variances, vectors = np.linalg.eigh(covariance)
    matters = variances > NEGLIGIBLE * variances.max()
    return vectors[:, matters] * np.sqrt(variances[matters])


def noise_from_residuals(z: np.ndarray, is_pilot: np.ndarray, channel: Channel) -> float:
    """N0 = sum over the pilots of |Z - H|² / (pilots - degrees of freedom), since the fit took some noise with it."""
    residuals = (z - channel.gains)[is_pilot]
    return np.sum(np.abs(residuals) ** 2) / (len(residuals) - channel.degrees)
