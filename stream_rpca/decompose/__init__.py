"""The ``decompose`` command's work: a matrix or a stack of images in, its two parts out.

``reading`` makes matrices from files, ``job`` chooses and runs a model, and ``writing`` stores the parts.
"""
