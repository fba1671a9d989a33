"""Wrong detectors. Each one's docstring is what the checker must say of it."""

import numpy as np
from right import Exact, Layered, Logs, Loops, MaxLog


def wrong(words, base=Logs, n0=lambda n0: n0, h=lambda h: h, prior=lambda prior: prior, llr=lambda llr: llr):
    changes = n0, h, prior

    def detect(self, y, *arguments):
        changed = [None if value is None else change(value) for change, value in zip(changes, arguments, strict=True)]
        return llr(np.array(base.detect(self, y, *changed)))

    return type("Wrong", (base,), {"__doc__": words, "__module__": __name__, "detect": detect})


Halved = wrong("N0 is halved", n0=lambda n0: n0 / 2)
Doubled = wrong("N0 is doubled", Layered, n0=lambda n0: 2 * n0)
Root = wrong("the root of N0", Exact, n0=np.sqrt)
NoNoise = wrong("N0 is left out", MaxLog, n0=lambda n0: 1.0)
TenPerCent = wrong("values differ", MaxLog, n0=lambda n0: 1.1 * n0)
MeanNoise = wrong("one N0 a resource", Loops, n0=np.mean)
Sign = wrong("the sign is reversed", Loops, llr=np.negative)
Order = wrong("the order of bits is reversed", llr=lambda llr: llr[..., ::-1])
SignAndNoise = wrong("N0 is doubled.*the sign is reversed", n0=lambda n0: 2 * n0, llr=np.negative)
Decimal = wrong("base 10", MaxLog, llr=lambda llr: llr / np.log(10))
Bits = wrong("no value is negative", MaxLog, llr=lambda llr: llr > 0)
Signs = wrong("far too large", Loops, llr=lambda llr: 9 * np.sign(llr))
Zeros = wrong("every LLR is 0", MaxLog, llr=np.zeros_like)
Squeezed = wrong(r"a single codeword, it returns the shape \[6, 2\]", MaxLog, llr=np.squeeze)
NoGains = wrong("with gains, the gains are left out", h=np.ones_like)
Conjugated = wrong("the gains are conjugated", MaxLog, h=np.conj)
RealGains = wrong("the gains' phase is left out", MaxLog, h=np.abs)
PriorSign = wrong("the priors' sign", MaxLog, prior=np.negative)


class Equalised(MaxLog):
    """the sample is divided by its gain"""

    def detect(self, y, n0, h=None, prior=None):
        return super().detect(y if h is None else y / h, n0, None, prior)


class Posterior(MaxLog):
    """not extrinsic"""

    def detect(self, y, n0, h=None, prior=None):
        return super().detect(y, n0, h, prior) + (0 if prior is None else prior)


class Deaf(MaxLog):
    """more iterations than it is asked for"""

    def __init__(self, codebook, iterations=7):
        super().__init__(codebook, 7)


class Alone(MaxLog):
    """the LLRs of the first iteration"""

    def __init__(self, codebook):
        super().__init__(codebook, 1)


class NoPriorArgument(MaxLog):
    """positional arguments but 5 were given"""

    def detect(self, y, n0, h=None):
        return super().detect(y, n0, h)


class Refuses(MaxLog):
    """ValueError: never"""

    def __init__(self, codebook):
        raise ValueError("never")
