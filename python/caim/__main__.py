"""`python -m caim`."""

import sys

from caim.cli import main

if __name__ == "__main__":
    sys.exit(main())
