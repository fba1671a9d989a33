"""Lab 9: your own SCMA mapper, and your own message passing algorithm (MPA). The handout is 9-write-scma.md.

Replace each `raise` with your code, and keep the names. After each step, run: nlscma check my_scma.py

Six users share four resources. A resource has three users, and a user has two resources and four symbols.
The first axis of an array counts n codewords, which are all handled at once. So [n, 4] is n rows of 4 values.
"""

import numpy as np


def normalised(message):
    """A message [n, 4], scaled so that each row sums to 1. The tiny floor keeps 0 / 0 and log(0) away."""
    message = message + 1e-100
    return message / message.sum(axis=1, keepdims=True)


class StudentMapper:
    def __init__(self, codebook):
        self.users_on = codebook.graph.users_on  # users_on[k] is the three users of resource k, such as (5, 3, 1)
        self.tables = codebook.tables  # tables[k] is its points, complex [4, 4, 4], with an axis for each of those

    def encode(self, bits):
        """Step 1: from the bits [n, 6, 2] to the codewords, complex [n, 4].

        bits[i, j] is user j's two bits in codeword i. The first is the more significant, so 1, 0 is the symbol 2.
        A resource sends the point of its table at its three users' symbols.

        Hint: table[p, q, r] with three arrays of n whole numbers looks up n points.
        """
        raise NotImplementedError("step 1 is still to do")


def likelihood(table, y, h, n0):
    """Step 2: how well each point of one resource explains its sample. Return real numbers [n, 4, 4, 4].

    table: the resource's points x, [4, 4, 4].
    y, h: its samples y = h x + noise, and their gains. Both are complex [n].
    n0: the variance of the complex noise, a number.

    Hint: y[:, None, None, None] has the shape [n, 1, 1, 1], which NumPy spreads over a table.
    """
    raise NotImplementedError("step 2 is still to do")


def resource_to_user(likelihoods, from_users, place):
    """Step 3: what a resource tells one of its users: how likely each of that user's symbols is. Return [n, 4].

    likelihoods: from step 2, [n, 4, 4, 4].
    from_users: a list of what its three users last told it, each [n, 4], in the order of the table's axes.
    place: 0, 1 or 2, for the user in that list whom the message is for.

    Hint: message[:, None, :, None] lies along the second user's axis. Change no array that you are given, as *= would.
    """
    raise NotImplementedError("step 3 is still to do")


def user_to_resource(from_resources, place):
    """Step 4: what a user tells one of its resources. Return [n, 4].

    from_resources: a list of what its two resources last told it, each [n, 4].
    place: 0 or 1, for the resource in that list which the message is for.
    """
    raise NotImplementedError("step 4 is still to do")


def bit_llrs(from_resources):
    """Step 5: a user's two log-likelihood ratios (LLRs), log P(bit is 1) / P(bit is 0). Return [n, 2].

    from_resources: as in step 4. The bits are in the order of step 1.
    """
    raise NotImplementedError("step 5 is still to do")


class StudentMpa:
    def __init__(self, codebook, iterations=7):
        self.iterations = iterations
        self.tables = codebook.tables
        self.users_on = codebook.graph.users_on
        self.resources_of = [codebook.graph.resources_of(j) for j in range(codebook.users)]  # each user's two

    def first_messages(self, count):
        """A message for each edge (k, j) between a resource and a user: all four symbols are equally likely."""
        return {(k, j): np.full((count, 4), 0.25) for k, users in enumerate(self.users_on) for j in users}

    def detect(self, y, n0, h=None, prior=None):
        """Step 6: from the samples y, complex [n, 4], to the LLRs [n, 6, 2]. Leave `prior` unused.

        Keep the messages in two dicts. Start each with a call of its own to self.first_messages(len(y)).
        to_resource[k, j] is user j's message to resource k, and to_user[k, j] goes the other way.
        """
        h = np.ones_like(y) if h is None else h  # resource k has the gains h[:, k]
        n0 = np.broadcast_to(n0, len(self.tables))  # and the noise variance n0[k]
        raise NotImplementedError("step 6 is still to do")
