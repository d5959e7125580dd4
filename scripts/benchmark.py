"""`hfesp benchmark` with all its tables, which go to a folder."""

import argparse
import subprocess
import sys

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="one size, and only the first tables")
parser.add_argument("--out", default="out")
parser.add_argument("--parts", nargs="*", help="the further tables; see `hfesp benchmark --help`")
options = parser.parse_args()
parts = options.parts
if parts is None:
    parts = [] if options.quick else ["all"]
arguments = [f"--out={options.out}", *(f"--part={part}" for part in parts)]
if options.quick:
    arguments.append("--quick")
sys.exit(subprocess.call([sys.executable, "-m", "hfesp_jax", "benchmark", *arguments]))
