"""`hfesp reproduce`, with the same options."""

import subprocess
import sys

sys.exit(subprocess.call([sys.executable, "-m", "hfesp_jax", "reproduce", *sys.argv[1:]]))
