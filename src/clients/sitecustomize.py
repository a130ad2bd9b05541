"""Python imports this at its start, from PYTHONPATH. Any version may, so it keeps to what all of them can read."""

import os
import sys

folder = os.path.dirname(__file__)
if sys.version_info >= (3, 7):
    __import__("ouli_lazy_trust")

# The module of this name that would have been found without Ouli takes its place.
sys.path[:] = [entry for entry in sys.path if entry != folder]
this = sys.modules.pop(__name__)
try:
    __import__(__name__)
except ImportError as error:
    if getattr(error, "name", __name__) != __name__:
        raise
finally:
    sys.modules.setdefault(__name__, this)
