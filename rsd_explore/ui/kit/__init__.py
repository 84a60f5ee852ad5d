"""The one Panel component that shows scenes, and the controls that views put in them."""
