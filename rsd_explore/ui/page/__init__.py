"""The page as plain data, and the JavaScript in `browser/` that draws it, with or without a server.

`scene.py` has the format, and `nodes.py` what can be put in it.
"""
