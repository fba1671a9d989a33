"""Lab 9, worked: an SCMA mapper, and the message passing algorithm (MPA). The skeleton has what each step is given."""

import numpy as np


def normalised(message):
    """A message [n, 4], scaled so that each row sums to 1. The tiny floor keeps 0 / 0 and log(0) away."""
    message = message + 1e-100
    return message / message.sum(axis=1, keepdims=True)


class StudentMapper:
    def __init__(self, codebook):
        self.users_on = codebook.graph.users_on
        self.tables = codebook.tables

    def encode(self, bits):
        """Step 1: from the bits [n, 6, 2] to the codewords, complex [n, 4]."""
        symbols = 2 * bits[:, :, 0] + bits[:, :, 1]
        x = np.zeros((len(bits), len(self.tables)), complex)
        for k, (a, b, c) in enumerate(self.users_on):
            x[:, k] = self.tables[k][symbols[:, a], symbols[:, b], symbols[:, c]]
        return x


def likelihood(table, y, h, n0):
    """Step 2: how well each point of a resource explains its sample, [n, 4, 4, 4]."""
    distance = np.abs(y[:, None, None, None] - h[:, None, None, None] * table)
    return np.exp(-(distance**2) / n0)


def resource_to_user(likelihoods, from_users, place):
    """Step 3: what a resource tells the user at `place`, [n, 4]."""
    a, b, c = from_users
    if place == 0:
        return normalised(np.einsum("nabc,nb,nc->na", likelihoods, b, c))
    if place == 1:
        return normalised(np.einsum("nabc,na,nc->nb", likelihoods, a, c))
    return normalised(np.einsum("nabc,na,nb->nc", likelihoods, a, b))


def user_to_resource(from_resources, place):
    """Step 4: what a user tells the resource at `place`, [n, 4]. With two resources, the product has one factor."""
    return normalised(from_resources[1 - place])


def bit_llrs(from_resources):
    """Step 5: a user's two LLRs, [n, 2]."""
    belief = normalised(from_resources[0] * from_resources[1])
    first = (belief[:, 2] + belief[:, 3]) / (belief[:, 0] + belief[:, 1])
    second = (belief[:, 1] + belief[:, 3]) / (belief[:, 0] + belief[:, 2])
    return np.log(np.stack([first, second], axis=1))


class StudentMpa:
    def __init__(self, codebook, iterations=7):
        self.iterations = iterations
        self.tables = codebook.tables
        self.users_on = codebook.graph.users_on
        self.resources_of = [codebook.graph.resources_of(j) for j in range(codebook.users)]

    def first_messages(self, count):
        """A message for each edge (k, j) between a resource and a user: all four symbols are equally likely."""
        return {(k, j): np.full((count, 4), 0.25) for k, users in enumerate(self.users_on) for j in users}

    def detect(self, y, n0, h=None, prior=None):
        """Step 6: from the samples [n, 4] to the LLRs [n, 6, 2]."""
        h = np.ones_like(y) if h is None else h
        n0 = np.broadcast_to(n0, len(self.tables))
        to_resource, to_user = self.first_messages(len(y)), self.first_messages(len(y))
        likelihoods = [likelihood(table, y[:, k], h[:, k], n0[k]) for k, table in enumerate(self.tables)]
        for _ in range(self.iterations):
            for k, users in enumerate(self.users_on):
                from_users = [to_resource[k, j] for j in users]
                for place, j in enumerate(users):
                    to_user[k, j] = resource_to_user(likelihoods[k], from_users, place)
            for j, resources in enumerate(self.resources_of):
                from_resources = [to_user[k, j] for k in resources]
                for place, k in enumerate(resources):
                    to_resource[k, j] = user_to_resource(from_resources, place)
        llrs = [bit_llrs([to_user[k, j] for k in resources]) for j, resources in enumerate(self.resources_of)]
        return np.stack(llrs, axis=1)
