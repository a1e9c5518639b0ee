"""An area on a horizon as the target."""
