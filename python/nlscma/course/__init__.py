"""The course: each student's exercises and their answers, and the checking of a student's mapper or detector.

It knows nothing of GNU Radio or of windows.
"""
