"""The ``fastmix`` command with the fake analysis, and with parts small enough for tests."""

import os
import signal
import sys

from fastmix.cli import main
from fastmix.sweep.running import work
from fastmix.sweep.storage import parts

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs inherit it ignored
    work.ANALYSIS = "fake_analysis"
    parts.PART_ROWS = int(os.environ.get("FAKE_PART_ROWS", parts.PART_ROWS))
    sys.exit(main())
