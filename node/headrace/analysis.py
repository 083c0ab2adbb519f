"""The old names of what the first release's `reproduce_paper.py` imports, for copies of it."""

import sys

from headrace.plots import charts, drawing

sys.modules.update({f"{__name__}.plots": charts, f"{__name__}.drawing": drawing})
