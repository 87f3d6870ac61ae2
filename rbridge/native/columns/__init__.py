"""From a formula's terms and variables to columns, as R makes them."""
