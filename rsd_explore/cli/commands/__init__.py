"""One module for each command, named after it.

A module's docstring is the command's line of help. It has `add_flags(parser)` and
`execute(options)`, which returns an Outcome.
"""
