"""The classifiers of the recognition experiment. A sample is a column."""

import numpy as np
from sklearn.linear_model import Lasso
from sklearn.preprocessing import normalize
from sklearn.svm import SVC

# Both are fixed beforehand and shared by all methods: the data are too few to tune on.
SVM_PENALTY = 10.0
LASSO_WEIGHT = 0.01
LASSO_ITERATIONS = 100_000


def svm(train: np.ndarray, labels: np.ndarray, test: np.ndarray) -> np.ndarray:
    """An RBF support vector machine on samples of unit length."""
    return SVC(C=SVM_PENALTY, kernel="rbf").fit(normalize(train.T), labels).predict(normalize(test.T))


def src(train: np.ndarray, labels: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Sparse-representation classification (Wright, Yang, Ganesh, Sastry and Ma)."""
    return joint_src([(train, labels)], test)[0]


def joint_src(dictionaries: list[tuple[np.ndarray, np.ndarray]], test: np.ndarray) -> list[np.ndarray]:
    """Code each sample over several dictionaries of (atoms, labels) at once, and label it from each.

    A dictionary's answer is the class whose atoms best explain what the other dictionaries leave over.
    """
    atoms = [normalize(each, axis=0) for each, _ in dictionaries]
    samples = normalize(test, axis=0)
    # scikit-learn divides the squared error by the number of pixels, so the weight is divided too.
    lasso = Lasso(
        LASSO_WEIGHT / len(samples), fit_intercept=False, precompute=True, max_iter=LASSO_ITERATIONS
    )
    codes = np.atleast_2d(lasso.fit(np.hstack(atoms), samples).coef_).T
    unexplained = samples - np.hstack(atoms) @ codes
    blocks = np.split(codes, np.cumsum([each.shape[1] for each in atoms])[:-1])
    answers = []
    for own, weights, (_, labels) in zip(atoms, blocks, dictionaries, strict=True):
        classes, left_over = np.unique(labels), unexplained + own @ weights
        residuals = [
            np.linalg.norm(left_over - own[:, labels == label] @ weights[labels == label], axis=0)
            for label in classes
        ]
        answers.append(classes[np.argmin(residuals, axis=0)])
    return answers
