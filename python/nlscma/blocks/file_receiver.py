"""NL-SCMA File Receiver."""

import sys
from pathlib import Path
from typing import Any

from ..common import checks
from ..files.output import make_folder, naming_faults
from ..link.files import FileCollector
from ..link.labels import MAX_FRAME_USERS
from .support.base import Block
from .support.messages import pdu_bytes


class file_receiver(Block):
    """Takes the file sender's packets on `pdu0`, `pdu1`, ... and writes each file to `folder` once its hash is right.

    No file is overwritten. When the flowgraph stops, it lists the files that are incomplete, with their gaps.
    """

    def __init__(self, folder: str = "received", users: int = 6) -> None:
        self._users = checks.integer("users", users, 1, MAX_FRAME_USERS)
        self._folder = make_folder(Path(folder))
        self._files = FileCollector(self._folder)
        super().__init__("nlscma_file_receiver")
        self.add_user_inputs(users, self._take)

    def _take(self, user: int, message: Any) -> None:
        with naming_faults(self._folder):
            done = self._files.add(user, pdu_bytes(message) or b"")
        if done:
            print(done, flush=True)

    def stop(self) -> bool:
        with self.lock:
            # A single port may carry any one user, so nothing is known of the others.
            for line in self._files.unfinished(range(self._users if self._users > 1 else 0)):
                print(line, file=sys.stderr, flush=True)
            if self._files.foreign:
                self.warn(f"PDUs ignored, as they are no packets of a File Sender: {self._files.foreign}")
        return super().stop()
