"""The searches: where each starts, what it aims for, and the judge that picks its winner.

It uses the other parts of `design`, none of which knows of it, and knows nothing of files or commands.
"""
