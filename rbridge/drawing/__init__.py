"""The look of figures and pages, and figures of plain tables. It knows no result class."""
