"""The product with internal switches: python -m benchmarks.tuned JSON ARGUMENTS"""

import json
import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from bbha_mpi.cli.main import entry
from bbha_mpi.settings import Tuning

if __name__ == "__main__":
    entry(Tuning(**json.loads(sys.argv.pop(1))))
