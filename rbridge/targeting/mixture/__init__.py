"""A mixture of unrecorded tactics, fitted to all species at once (Shibano et al. 2021)."""
