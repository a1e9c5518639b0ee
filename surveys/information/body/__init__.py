"""A small body as the target."""
