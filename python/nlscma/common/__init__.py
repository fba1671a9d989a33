"""What any program needs: checks of arguments, optional libraries, and the computer that it runs on.

It knows nothing of SCMA, signals or files.
"""
