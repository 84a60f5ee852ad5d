"""Each picture once, in HoloViews; the frames that feed it; and the page that shows them."""
