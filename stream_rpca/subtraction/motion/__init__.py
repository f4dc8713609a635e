"""Evidence of motion, which the residual of one frame lacks."""
