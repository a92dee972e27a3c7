"""`python -m study` is the `study` command."""

import sys

from study.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
