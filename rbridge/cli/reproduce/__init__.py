"""One module for each study of `rbridge reproduce`."""
