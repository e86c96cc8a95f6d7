"""The product with internal switches: python -m benchmarks.tuned JSON ARGUMENTS

Beside the fields of `Tuning`, the JSON may have a `latency`, in seconds, for every message.
"""

import json
import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from bbha_mpi.cli.main import entry
from bbha_mpi.settings import Tuning

if __name__ == "__main__":
    switches = json.loads(sys.argv.pop(1))
    if latency := switches.pop("latency", 0):
        from benchmarks.latency import add_latency

        add_latency(latency)
    entry(Tuning(**switches))
