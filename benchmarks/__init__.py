"""Timings and long studies. Run each as ``python -m benchmarks.NAME``."""

import os

# Times that include compilation must not depend on what an earlier run left behind.
os.environ.setdefault("BDD_CACHE_DIR", "off")
