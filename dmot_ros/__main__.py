"""`python -m dmot_ros` is the `dmot` command."""

import sys

from dmot_ros.cli import main

sys.exit(main())
