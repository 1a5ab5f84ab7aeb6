"""`python -m hybridsim` is the `hybridsim` command."""

import sys

from hybridsim.cli import main

if __name__ == "__main__":
    sys.exit(main())
