"""The ``fastmix`` command with the fake analysis, and with parts and time slices small enough for tests."""

import os
import sys

from fastmix.cli import main
from fastmix.sweep import parts, work

if __name__ == "__main__":
    work.ANALYSIS = "fake_analysis"
    parts.PART_ROWS = int(os.environ.get("FAKE_PART_ROWS", parts.PART_ROWS))
    sys.exit(main())
