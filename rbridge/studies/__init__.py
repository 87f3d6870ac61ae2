"""Operating models, the study runner, and verdicts on published numbers."""
