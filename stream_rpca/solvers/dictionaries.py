"""Features learnt from the observations themselves, by PCA or K-SVD, as in the paper's face denoising."""

import numpy as np

from stream_rpca.solvers.proximal import svd

KSVD_ITERATIONS = 10
# Matching pursuit holds a small linear system for each sample; this many numbers are held at once.
PURSUIT_BLOCK = 1 << 22
# Keeps those systems solvable when two atoms are the same. Atoms have length 1.
RIDGE = 1e-12
# A direction under this share of the strongest is rounding error, even in data that was stored as float32.
NEGLIGIBLE = 1e-6


def principal_features(observed: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """X and Y: M's leading singular vectors, and columns of zeros beyond its rank.

    M is not centred, since their span must hold its mean too.
    """
    left, right = _singular_vectors(observed)
    return left[:, :count], right[:, :count]


def ksvd_features(
    observed: np.ndarray, count: int, sparsity: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """X and Y: orthonormal bases of dictionaries for M's columns and for its rows.

    Atoms that depend on others leave columns of zeros. ``sparsity`` defaults to ``count``.
    """
    sparsity = count if sparsity is None else sparsity
    x, y = (_singular_vectors(ksvd(samples, count, sparsity)[0])[0] for samples in (observed, observed.T))
    return x, y


def _singular_vectors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """U and V. Vectors beyond the rank are zeroed: rounding picks them, differently on each machine."""
    left, values, right = svd(matrix)
    real = values > NEGLIGIBLE * values[0]
    return left * real, right.T * real


def ksvd(
    samples: np.ndarray, atoms: int, sparsity: int, *, iterations: int = KSVD_ITERATIONS
) -> tuple[np.ndarray, np.ndarray]:
    """D and B that make ‖samples - D B‖ small, with at most ``sparsity`` entries in each column of B.

    Each atom is refitted by one power step in the place of an SVD (Rubinstein, Zibulevsky and Elad's
    approximate K-SVD). The result is repeatable, and has no more atoms than samples that are not zero.
    """
    dictionary = _first_atoms(samples, atoms, sparsity)
    least = NEGLIGIBLE * np.linalg.norm(samples)
    for _ in range(iterations):
        codes = sparse_codes(dictionary, samples, sparsity)
        for atom, weights in enumerate(codes):
            old, users = weights.copy(), weights != 0
            codes[atom] = 0
            # The atom is fitted to what the others leave over, samples - D B, which is never formed.
            direction = samples @ old - dictionary @ (codes @ old)
            if np.linalg.norm(direction) > least * np.linalg.norm(old):
                direction /= np.linalg.norm(direction)
                codes[atom] = users * (direction @ samples - (direction @ dictionary) @ codes)
                dictionary[:, atom] = direction
    return dictionary, codes


def _first_atoms(samples: np.ndarray, atoms: int, sparsity: int) -> np.ndarray:
    """Evenly spaced samples at unit length. One that adds nothing gives way to the one that adds most."""
    lengths = np.linalg.norm(samples, axis=0)
    usable = np.flatnonzero(lengths)
    chosen = usable[np.linspace(0, len(usable) - 1, min(atoms, len(usable)), dtype=int)]
    dictionary = samples[:, chosen] / lengths[chosen]

    def errors(earlier: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        return np.linalg.norm(wanted - earlier @ sparse_codes(earlier, wanted, sparsity), axis=0)

    for atom in range(1, len(chosen)):
        if errors(dictionary[:, :atom], dictionary[:, [atom]])[0] <= NEGLIGIBLE:
            gains = errors(dictionary[:, :atom], samples)
            if gains.max() <= NEGLIGIBLE * lengths.max():
                break
            dictionary[:, atom] = samples[:, gains.argmax()] / lengths[gains.argmax()]
    return dictionary


def sparse_codes(dictionary: np.ndarray, samples: np.ndarray, sparsity: int) -> np.ndarray:
    """Each sample as a mix of at most ``sparsity`` unit atoms, by orthogonal matching pursuit."""
    if sparsity >= dictionary.shape[1]:
        return np.linalg.pinv(dictionary, rtol=NEGLIGIBLE) @ samples
    gram, correlations = dictionary.T @ dictionary, samples.T @ dictionary
    block = max(1, PURSUIT_BLOCK // sparsity**2)
    starts = range(0, len(correlations), block)
    return np.vstack([_pursue(gram, correlations[i : i + block], sparsity) for i in starts]).T.copy()


def _pursue(gram: np.ndarray, correlations: np.ndarray, sparsity: int) -> np.ndarray:
    """The codes of many samples at once, one in each row."""
    rows = np.arange(len(correlations))[:, np.newaxis]
    codes = np.zeros_like(correlations)
    support = np.empty((len(correlations), 0), dtype=int)
    for count in range(1, sparsity + 1):
        gains = np.abs(correlations - codes @ gram)
        gains[rows, support] = -1
        support = np.column_stack([support, gains.argmax(axis=1)])
        systems = gram[support[:, :, np.newaxis], support[:, np.newaxis]] + RIDGE * np.eye(count)
        codes[rows, support] = np.linalg.solve(systems, correlations[rows, support, np.newaxis])[..., 0]
    return codes
