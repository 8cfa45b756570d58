"""``python -m tricc`` is the ``tricc`` command."""

import sys

from tricc.cli import main

if __name__ == "__main__":
    sys.exit(main())
