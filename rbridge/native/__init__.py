"""The same fits without R."""
