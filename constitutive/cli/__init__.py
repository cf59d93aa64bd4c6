"""The command line.

Help must come quickly. So the module of a command, and those that declare shared flags, import nothing heavy at the
top. A command imports what does its work, NumPy and SymPy included, when it runs.
"""

from constitutive.cli.entry import main

__all__ = ["main"]
