"""One module for each command, named after it.

A module's docstring is the command's help, and its first line appears in the list of commands. The
module has `add_flags(parser)` and `execute(options)`, which returns an Outcome.
"""
