"""Settings shared by the unit tests and the notebooks."""

import os

from booktools.execution import kernel_environment

# nbval's kernels inherit these, so every explorer is drawn at the corners of its ranges.
os.environ.update(kernel_environment("corners"))
