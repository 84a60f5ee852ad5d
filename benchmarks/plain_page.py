"""The page that the dashboard is measured against: five bare Bokeh figures and 18 widgets."""

import numpy as np
import panel as pn
from bokeh.plotting import figure

random = np.random.default_rng(0)
figures = [
    figure(width=340, height=260, tools="hover,tap", toolbar_location=None) for _ in range(5)
]
for plot in figures[:2]:
    for _ in range(3):
        plot.line(np.arange(10), random.normal(size=10))
    plot.scatter(np.arange(10), random.normal(size=10))
for plot in figures[2:]:
    cells = [random.normal(size=(25, 25))]
    image = plot.image(image=cells, x=0, y=0, dw=25, dh=25, palette="Viridis11")
    plot.add_layout(image.construct_color_bar(), "right")
    plot.rect(np.arange(9), np.arange(9), 1, 1, fill_alpha=0)
figures[2].css_classes = ["pattern"]

fields = [pn.widgets.IntInput(label=f"field {k}") for k in range(10)]
buttons = [pn.widgets.Button(label=f"button {k}") for k in range(8)]
main = pn.Column(pn.pane.HTML("Iteration 3 of 3"), pn.Row(*figures[:2]), pn.Row(*figures[2:]))
pn.Row(pn.Column(*fields, *buttons, width=320), main).servable()
