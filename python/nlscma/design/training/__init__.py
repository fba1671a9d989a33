"""Stochastic gradient descent through the MPA detector, and the losses that it lowers.

It may use the bounds, and knows nothing of the paper's algorithms, of starts, or of how a winner is picked.
"""
