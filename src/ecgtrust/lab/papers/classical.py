"""A fitted SVM and a fitted forest as networks, so that they are exported like all others."""

from itertools import combinations

import numpy as np
import torch
from sklearn.ensemble import RandomForestClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from torch import Tensor, nn


def _fixed(values: np.ndarray) -> nn.Parameter:
    return nn.Parameter(torch.tensor(values, dtype=torch.float32), requires_grad=False)


class Svm(nn.Module):
    """Each pair of classes votes. An SVM has no probabilities: a vote counts as odds of e^4."""

    def __init__(self, scaler: StandardScaler, fitted: SVC, classes: int) -> None:
        super().__init__()
        pairs = list(combinations(range(len(fitted.classes_)), 2))
        owner = np.repeat(np.arange(len(fitted.classes_)), fitted.n_support_)
        weights, ballots = np.zeros((len(owner), len(pairs))), np.zeros((2, len(pairs), classes))
        for pair, (i, j) in enumerate(pairs):
            weights[owner == i, pair] = fitted.dual_coef_[j - 1, owner == i]
            weights[owner == j, pair] = fitted.dual_coef_[i, owner == j]
            ballots[[0, 1], pair, fitted.classes_[[i, j]]] = 1
        sign = -1 if len(pairs) == 1 else 1  # scikit-learn turns the signs round for two classes
        self.gamma = float(fitted.gamma)
        self.mean, self.scale = _fixed(scaler.mean_), _fixed(scaler.scale_)
        self.vectors = _fixed(fitted.support_vectors_)
        self.weights, self.bias = _fixed(sign * weights), _fixed(sign * fitted.intercept_)
        self.ballots = nn.Buffer(torch.tensor(ballots, dtype=torch.float32))

    def forward(self, cuts: Tensor) -> Tensor:
        x = (cuts - self.mean) / self.scale
        apart = (x * x).sum(1, keepdim=True) - 2 * x @ self.vectors.T + self.vectors.square().sum(1)
        margins = (-self.gamma * apart).clamp(min=-60).exp() @ self.weights + self.bias
        votes = (margins > 0).float() @ self.ballots[0] + (margins <= 0).float() @ self.ballots[1]
        lead = margins @ (self.ballots[0] - self.ballots[1])
        return (4 * (votes + lead / (3 * (lead.abs() + 1)))).log_softmax(1)


class Forest(nn.Module):
    """All trees are walked at once, a level at a time. A leaf leads to itself."""

    def __init__(self, fitted: RandomForestClassifier, classes: int) -> None:
        super().__init__()
        trees = [estimator.tree_ for estimator in fitted.estimators_]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        children = []
        for tree, root in zip(trees, roots, strict=True):
            both = np.stack([tree.children_left, tree.children_right], axis=1)
            children.append(root + np.where(both < 0, np.arange(len(both))[:, None], both))
        shares = np.zeros((roots[-1] + trees[-1].node_count, classes))
        shares[:, fitted.classes_] = np.concatenate([tree.value[:, 0] for tree in trees])
        self.depth = max(tree.max_depth for tree in trees)
        self.roots = nn.Buffer(torch.tensor(roots))
        self.branches = nn.Buffer(torch.tensor(np.concatenate(children).ravel()))
        self.columns = nn.Buffer(torch.tensor(np.concatenate([t.feature for t in trees]).clip(0)))
        self.limits = _fixed(np.concatenate([tree.threshold for tree in trees]))
        self.shares = nn.Buffer(torch.tensor(shares, dtype=torch.float32))

    def forward(self, cuts: Tensor) -> Tensor:
        nodes = self.roots.expand(cuts.shape[0], -1)
        for _ in range(self.depth):
            right = cuts.gather(1, self.columns[nodes]) > self.limits[nodes]
            nodes = self.branches[2 * nodes + right.long()]
        return (self.shares[nodes].mean(1) + 1e-7).log()
