"""Arithmetic that rounds as it is written, whichever compiler runs it.

Compilers fuse a product into a sum, divide by multiplying, and reorder sums. Each moves only a last
digit, but a TAC often sits exactly on a limit, and a comparison then turns on that digit.
A TAC's digits come from those of the stock, so a whole simulation is run in this way.
"""

from bayesmp.rounding.elementary import quick_exp, quick_log
from bayesmp.rounding.rewriting import as_written, settled

__all__ = ["as_written", "quick_exp", "quick_log", "settled"]
