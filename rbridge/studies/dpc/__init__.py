"""The two DPC studies of Winker and others: their claims, figures and page."""
