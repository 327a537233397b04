import sys

from chiplight.cli import main

sys.exit(main())
