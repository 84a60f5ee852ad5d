"""One module for each view. Its `draw(store)` reads the store and returns a scene's nodes."""
