"""What a working group asks of an index: where it comes from and whether its model fits."""
