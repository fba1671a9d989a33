"""What the blocks that take SCMA samples share: the codebook, the gains input, N0, and alignment."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ...codebook import Codebook, CodebookLike
from ...coding import Scheme
from ...detection.inputs import check_n0
from .base import Ports
from .following import Follower
from .gathering import Gathering
from .messages import numbers
from .stream_tag import STREAM_KEY, Stream, same_shape, streams_in


class Run(NamedTuple):
    """Samples that share one codebook, one N0 and one alignment."""

    codebook: Codebook
    y: np.ndarray
    h: np.ndarray | None
    tags: list[tuple[int, Any]]  # with their places in the run
    realigned: bool  # it starts at a sync tag
    used: int  # input samples, with any that were dropped


class Demapping(Gathering):
    """Samples on input 0 and, optionally, their gains on input 1. N0 follows tags and the `n0` port."""

    most_inputs = 2  # a subclass that allows more reads them itself
    _scheme: Scheme  # of a subclass that has a detector

    def __init__(self, name: str, outputs: Ports, book: Codebook, n0: ArrayLike, n0_key: str, sync_key: str) -> None:
        self._resources = resources = book.resources
        self._follower = Follower(book)
        self._n0 = check_n0(n0, resources)
        self._n0_key, self._sync_key = pmt.intern(n0_key), pmt.intern(sync_key)
        self._skipped_tags: list[tuple[int, Any]] = []
        super().__init__(name, 1, self.most_inputs, outputs)
        self.needed = resources
        self.add_input_port("n0", self._follow_n0)

    def begin(self) -> None:
        self._follower.restart()

    def set_codebook(self, codebook: CodebookLike) -> None:
        """Switch to a codebook with the same K, J and M: where the stream's tag does, or at once if it has none."""
        book = same_shape(self._follower.wanted, codebook)
        if hasattr(self, "_scheme"):
            replace(self._scheme, codebook=book)  # the detector may refuse it
        self._follower.want(book)

    def _change(self, **changes: Any) -> None:
        with self.lock:
            self._scheme = replace(self._scheme, **changes)

    def set_n0(self, n0: ArrayLike) -> None:
        """Set the noise variance: one value, or one a resource."""
        self._n0 = check_n0(n0, self._resources)

    def _follow_n0(self, message: Any) -> None:
        try:
            self.set_n0(numbers(message))
        except ValueError as error:
            self.warn_once(f"N0 stays as it was: {error}")

    def _follow_stream(self, stream: Stream, has_gains: bool) -> None:
        if stream.ofdm:
            raise ValueError("its input carries OFDM frames; put an OFDM Deframer before it")
        if stream.needs_gains and not has_gains:
            source = "OFDM Deframer" if stream.from_air else "fading Channel Emulator"
            raise ValueError(
                f"it needs the gains: connect the gains output of the {source} to its input 1. "
                "If you have equalised the samples yourself, connect a constant 1"
            )
        if stream.codebook and (news := self._follower.hear(stream)):
            self.warn(news)

    def runs(self, inputs: Sequence[np.ndarray], most: int, longest: int) -> Iterator[Run]:
        """Up to `most` codewords in all, in runs of up to `longest`. Each is consumed once it has been used."""
        while most and min(map(len, inputs)) >= self._resources:
            yield (run := self.look_at(inputs, min(most, longest)))
            self.consume_each(run.used)
            inputs, most = [stream[run.used :] for stream in inputs], most - len(run.y)

    def look_at(self, inputs: Sequence[np.ndarray], most: int) -> Run:
        """Up to `most` whole codewords, ending before the next tag that may change them. Consume them when done.

        A codeword that a sync tag cuts short is dropped. Other tags apply from the codeword that they are in.
        """
        size = self._resources
        end = used = min(min(map(len, inputs)) // size, most) * size
        tags = self.tags_in(0, end)
        for place, tag in tags:
            is_change = place >= size and (pmt.eq(tag.key, self._n0_key) or pmt.eq(tag.key, STREAM_KEY))
            if is_change or (place > 0 and pmt.eq(tag.key, self._sync_key)):
                end = place - place % size
                used = end or place
                break
        tags = [(place, tag) for place, tag in tags if place < used]
        if streams := streams_in(tags):
            self._follow_stream(streams[max(streams)], len(inputs) > 1)
            tags = [(place, tag) for place, tag in tags if not pmt.eq(tag.key, STREAM_KEY)]
        for _, tag in tags:
            if pmt.eq(tag.key, self._n0_key):
                self._follow_n0(tag.value)
        realigned = any(pmt.eq(tag.key, self._sync_key) for _, tag in tags)
        # The tags of a dropped codeword go to the next one.
        tags = self._skipped_tags + tags
        self._skipped_tags = [] if end else [(0, tag) for _, tag in tags if not pmt.eq(tag.key, self._sync_key)]
        y, *h = (stream[:end].reshape(-1, size) for stream in inputs)
        return Run(self._follower.codebook_for(used), y, h[0] if h else None, tags if end else [], realigned, used)
