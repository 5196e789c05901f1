"""A pseudo-terminal, and what a user would see on it."""

import os
import re
import select
import termios


class Screen:
    def __enter__(self):
        self._reader, self._writer = os.openpty()
        termios.tcsetwinsize(self._writer, (24, 100))
        self.name, self.received = os.ttyname(self._writer), b""
        return self

    def __exit__(self, *_):
        os.close(self._reader)
        os.close(self._writer)

    def wait_for(self, pattern):
        while not re.search(pattern, self.received.decode(errors="replace")):
            assert self._read(60), self.received

    def lines(self):
        """Return the lines that are not blank, after all overwriting."""
        while self._read(0.05):
            pass
        rows = []
        for written in self.received.decode().split("\n"):
            row = ""
            for part in written.split("\r"):
                row = part[3:] if part.startswith("\x1b[K") else part + row[len(part) :]
            rows.append(row.rstrip())
        return [row for row in rows if row]

    def _read(self, patience):
        if ready := select.select([self._reader], [], [], patience)[0]:
            self.received += os.read(self._reader, 4096)
        return bool(ready)


def write_to(name):
    """Send this process's output to a screen."""
    os.environ["TERM"] = "xterm"
    descriptor = os.open(name, os.O_WRONLY | os.O_NOCTTY)
    for stream in (1, 2):
        os.dup2(descriptor, stream)
