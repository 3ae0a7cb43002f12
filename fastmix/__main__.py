"""The entry point of ``python -m fastmix``, which is the same as the ``fastmix`` command."""

import sys

from fastmix.cli import main

if __name__ == "__main__":
    sys.exit(main())
