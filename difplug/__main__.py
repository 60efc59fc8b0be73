import sys

from difplug.cli import main

sys.exit(main())
