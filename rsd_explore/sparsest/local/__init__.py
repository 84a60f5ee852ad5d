"""The search for splits with exact zeros."""
