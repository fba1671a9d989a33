"""Union bounds on the BER, and the two ways to lower them: descent moves points, annealing relabels them.

It knows nothing of the detector, of channel codes, or of the other parts of `design`.
"""
