"""Which codebook a detector uses, while its own setting and the stream's tag change at different times."""

import threading
import time

from ...codebook import Codebook
from ...link.codebooks import builtins
from .stream_tag import Stream, shape_of

# A change has had time to arrive once both have passed. The samples would fill eight of our buffers.
CHANGE_SECONDS, CHANGE_SAMPLES = 5.0, 2**22


class Follower:
    """Gives the stream's codebook, so that no sample is decoded with another; or, with no tag, the `wanted` one.

    The two must agree at the start, and again soon after a change. Only a change that came over the air is followed
    for good, since no control at this end could keep in step with it.
    """

    def __init__(self, codebook: Codebook) -> None:
        self.wanted = codebook
        self._given = {codebook.fingerprint: codebook}
        self._is_given = threading.Condition()
        self.restart()

    def restart(self) -> None:
        self._sent: Codebook | None = None
        self._differing: tuple[Codebook, Codebook] | None = None
        self._since, self._samples = 0.0, 0  # for how long these two have differed

    def want(self, codebook: Codebook) -> None:
        with self._is_given:
            self._given[codebook.fingerprint] = self.wanted = codebook
            self._is_given.notify()

    def hear(self, stream: Stream) -> str | None:
        """Take a tag, and return any news for the user. ValueError if its codebook is not ours, nor a change."""
        book, is_change = self._given.get(stream.fingerprint), self._sent is not None
        if is_change and not book:
            book = builtins().get(stream.fingerprint) or self._await(stream.fingerprint)
        if not book or shape_of(book) != shape_of(self.wanted):
            raise self._mismatch(stream.codebook)
        before, self._sent = self._sent or book, book
        if stream.from_air and book.fingerprint not in (before.fingerprint, self.wanted.fingerprint):
            self.want(book)
            return f"the transmitter has changed from {before.name} to {book.name}, and so has this block"
        return None

    def codebook_for(self, samples: int) -> Codebook:
        """That of the next samples. ValueError if a change is overdue."""
        sent, wanted = self._sent, self.wanted
        if sent is None or sent.fingerprint == wanted.fingerprint:
            self._differing = None
            return wanted
        if self._differing != (sent, wanted):
            self._differing, self._since, self._samples = (sent, wanted), time.monotonic(), 0
        self._samples += samples
        if self._samples > CHANGE_SAMPLES and time.monotonic() > self._since + CHANGE_SECONDS:
            raise self._mismatch(sent.name)
        return sent

    def _await(self, fingerprint: int) -> Codebook | None:
        """A control sets one block after another, so the tag may come before the table."""
        with self._is_given:
            return self._is_given.wait_for(lambda: self._given.get(fingerprint), CHANGE_SECONDS)

    def _mismatch(self, name: str) -> ValueError:
        theirs = f"another table named {name}" if name == self.wanted.name else name
        return ValueError(f"its codebook is {self.wanted.name}, but the stream was made with {theirs}; set both alike")
