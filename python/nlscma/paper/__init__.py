"""The paper's table, figures and claims, measured afresh.

No room but the commands knows of it.
"""
