"""`python -m flows` is `copulaflow`, for where the command is not on the PATH."""

import sys

from flows.cli import main

if __name__ == "__main__":
    sys.exit(main())
