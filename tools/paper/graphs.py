"""The neighbour graphs of RPCAG and FRPCAG, built as the paper's appendix says."""

import numpy as np
from scipy import sparse
from sklearn.neighbors import kneighbors_graph

NEIGHBOURS = 10


def laplacian(points: np.ndarray) -> sparse.csr_array:
    """The normalised Laplacian I - D^-½ A D^-½ of the graph that joins each row to its nearest rows.

    An edge of length s weighs exp(-s²/σ²), where σ is the mean length of the edges.
    """
    weights = kneighbors_graph(points, min(NEIGHBOURS, len(points) - 1), mode="distance")
    mean_length = weights.data.mean() or 1.0
    weights.data = np.exp(-((weights.data / mean_length) ** 2))
    weights = weights.maximum(weights.T)
    degrees = np.asarray(weights.sum(axis=1)).ravel()
    # A far outlier's weights underflow to zero, which leaves it with no neighbour to be smoothed towards.
    joined = degrees > 0
    scaling = sparse.diags_array(joined / np.sqrt(np.where(joined, degrees, 1)))
    return sparse.csr_array(sparse.diags_array(joined.astype(float)) - scaling @ weights @ scaling)
