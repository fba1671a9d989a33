"""Holding a student's mapper or detector to the plain reference, and naming its mistake. Begin at `marking.py`.

It knows nothing of the command line, and runs the student's code only in another process.
"""
