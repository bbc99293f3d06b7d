"""Speed and memory, as ratios to a peer in the same run."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "studies"))  # some benchmarks draw the studies' data sets
