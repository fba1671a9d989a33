"""The paper's algorithms: lattice codes, their labellings, and the top-down linear design.

It uses the bounds, and knows nothing of training, of the detector or of the search for free tables.
"""
