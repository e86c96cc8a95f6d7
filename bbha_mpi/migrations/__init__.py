"""Brings what an earlier release stored to the present format, once, as it is loaded.

No other code asks which version a file has. CHANGELOG.md lists what each version changed.
"""

FORMAT_VERSION = 4  # of cases, checkpoints and results
