"""``python -m snell`` is the ``snell`` command."""

import sys

from snell._cli import main

if __name__ == "__main__":
    sys.exit(main())
