"""A lecturer's own lesson, with markup that must stay text."""

OWN_LESSON = """
title = "Mine </title>"
matrix = "[4 1; 1 3]"

[[step]]
link = "http://laptop.example:5006/?view=cut&nu=2&max_cuts=1&steps=0"
say = "<img src=x> starts at {bound}."
ask = "Which way?"
choices = ["<b>Up</b>", "Down"]
then = "steps=1"
answer = "It is {bound}."

[[step]]
link = "view=decompose&split_rank=1&time_limit=0.5&heuristic_rank=1"
say = "{verdict}"
"""

MARKED_LESSON = '''
title = "Marked"
matrix = "[4 1; 1 3]"

[[step]]
show = []
reveal = ["bound", "cursor"]
say = """
The relaxation gives {bound}.

    <i>x</i> = 1
"""
ask = "Which way does the relaxation go?"
choices = ["<b>Up</b>", "Down"]
correct = "<b>Up</b>"
then = "steps=1"
answer = "It is {bound}."

[[step]]
show = ["playground", "hull"]
say = "Drag."
'''
