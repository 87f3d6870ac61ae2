"""Files as people save them, read into a table and then a logbook."""
