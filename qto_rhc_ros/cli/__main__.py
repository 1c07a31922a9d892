"""``python -m qto_rhc_ros.cli`` is the ``qto_rhc`` command."""

import sys

from qto_rhc_ros.cli import main

if __name__ == "__main__":
    sys.exit(main())
