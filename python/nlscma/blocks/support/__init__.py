"""What the blocks share: their base class, their stream's tag, their queues and their lifetime.

It knows nothing of any one block, or of Qt.
"""
