"""Matrices in, matrices out: the Robust PCA models of Xue, Panagakis and Zafeiriou.

``models`` holds the five public functions and ``admm`` the one loop behind them. The ``fast`` modules
are the video pipeline's own solver; they are not imported here, so this package needs only NumPy.
"""

from stream_rpca.solvers.decomposition import Decomposition, Step
from stream_rpca.solvers.models import pcp, pcpf, pcps, pcpsf, raps

__all__ = ["Decomposition", "Step", "pcp", "pcpf", "pcps", "pcpsf", "raps"]
