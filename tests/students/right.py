"""Right detectors, each written in its own way. They share no code with the checker."""

import itertools
import math

import numpy as np

logsumexp = np.logaddexp.reduce
BITS = ([2, 3], [0, 1]), ([1, 3], [0, 2])


def scores(book, y, n0, h):
    h = np.ones_like(y) if h is None else h
    n0 = np.ones(4) * n0
    return [-(abs(y[:, [k]] - h[:, [k]] * book.tables[k].ravel()) ** 2).reshape(-1, 4, 4, 4) / n0[k] for k in range(4)]


def two_llrs(logs, add=logsumexp):
    return np.stack([add(logs[..., i], axis=-1) - add(logs[..., o], axis=-1) for i, o in BITS], axis=-1)


class Loops:
    """One number at a time, with a tiny epsilon, and its own five iterations."""

    def __init__(self, codebook):
        self.book = codebook

    def detect(self, y, n0, h=None, prior=None):
        return [self.one([part[i].tolist() for part in scores(self.book, y, n0, h)]) for i in range(len(y))]

    def one(self, f):
        on = self.book.graph.users_on
        up = {(j, k): [0.25] * 4 for k in range(4) for j in on[k]}
        for _ in range(5):
            down = {edge: [1e-12] * 4 for edge in up}
            for k, (u, v, w) in enumerate(on):
                for a, b, c in itertools.product(range(4), repeat=3):
                    p = math.exp(f[k][a][b][c])
                    down[u, k][a] += p * up[v, k][b] * up[w, k][c]
                    down[v, k][b] += p * up[u, k][a] * up[w, k][c]
                    down[w, k][c] += p * up[u, k][a] * up[v, k][b]
            for j, k in up:
                (other,) = [down[edge] for edge in down if edge[0] == j and edge[1] != k]
                up[j, k] = [value / sum(other) for value in other]
        q = [np.prod([down[edge] for edge in down if edge[0] == j], axis=0) for j in range(6)]
        return [[math.log((p[2] + p[3]) / (p[0] + p[1])), math.log((p[1] + p[3]) / (p[0] + p[2]))] for p in q]


class Logs:
    """In logarithms, with priors. A user's message is its total less what that resource said."""

    add, kind, together, damping = staticmethod(logsumexp), float, ([0, 1, 2, 3],), 0

    def __init__(self, codebook, iterations=6):
        self.book, self.iterations = codebook, iterations

    def detect(self, y, n0, h=None, prior=None):
        f = [part.astype(self.kind) for part in scores(self.book, y, n0, h)]
        prior = np.zeros((len(y), 6, 2), self.kind) if prior is None else prior
        start = (prior @ np.array([[0, 0, 1, 1], [0, 1, 0, 1]])).astype(self.kind)
        said = np.zeros((4, len(y), 6, 4), self.kind)
        for iteration in range(self.iterations):
            before = said.copy()
            for group in self.together:
                total = start + said.sum(axis=0)
                for k in group:
                    users = list(self.book.graph.users_on[k])
                    a, b, c = heard = (total - said[k])[:, users].swapaxes(0, 1)
                    joint = f[k] + a[:, :, None, None] + b[:, None, :, None] + c[:, None, None, :]
                    for j, own, axes in zip(users, heard, [(2, 3), (1, 3), (1, 2)], strict=True):
                        new = self.add(joint, axis=axes) - own
                        new -= new.max(axis=1, keepdims=True)
                        said[k, :, j] = new + self.damping * (said[k, :, j] - new)
            if self.is_done(iteration, said - before):
                break
        return self.finish(two_llrs(start + said.sum(axis=0), self.add) - prior)

    def is_done(self, iteration, change):
        return False

    def finish(self, llr):
        return llr


class MaxLog(Logs):
    add = staticmethod(np.max)


class Single(MaxLog):
    kind = np.float32


class Clipped(Logs):
    def finish(self, llr):
        return llr.clip(-5, 5).astype(np.float32)


class Infinite(Logs):
    def finish(self, llr):
        return np.where(abs(llr) > 30, np.copysign(np.inf, llr), llr)


class Layered(Logs):
    together = [0], [1], [2], [3]


class Backwards(Logs):
    together = [3], [2], [1], [0]


class Damped(Logs):
    damping = 0.5


class StopsEarly(Logs):
    def is_done(self, iteration, change):
        return iteration >= 2 and np.median(abs(change)) < 0.1


class Many(Logs):
    def __init__(self, codebook):
        super().__init__(codebook, 50)


class NoPriors(Logs):
    def detect(self, y, n0, h=None, prior=None):
        if prior is not None:
            raise NotImplementedError
        return super().detect(y, n0, h)


class Exact:
    """It takes `iterations` only so that a slider does not warn, and it writes over its arguments."""

    add = staticmethod(logsumexp)

    def __init__(self, codebook, iterations=None):
        self.bits = np.array(list(itertools.product((0, 1), repeat=12)))
        self.x = codebook.encode(self.bits.reshape(-1, 6, 2))

    def detect(self, y, n0, h=None, prior=None):
        y /= np.sqrt(n0)
        h = (np.ones_like(y) if h is None else h) / np.sqrt(n0)
        score = -(abs(y[:, None] - h[:, None] * self.x) ** 2).sum(axis=2)
        llr = [self.add(score[:, bit == 1], axis=1) - self.add(score[:, bit == 0], axis=1) for bit in self.bits.T]
        return np.transpose(llr).reshape(-1, 6, 2)


class Nearest(Exact):
    add = staticmethod(np.max)
