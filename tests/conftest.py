"""The tests keep their build products out of the user's own cache."""

import os
from pathlib import Path

os.environ["DIFPLUG_CACHE"] = str(Path(__file__).parents[1] / ".pytest_cache" / "difplug")
