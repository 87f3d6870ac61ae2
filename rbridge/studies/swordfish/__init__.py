"""McKechnie and Hoyle (2013), on a synthetic stand-in for their data."""
