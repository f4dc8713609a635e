"""From the residual to a clean mask."""
