"""Jutagate (2020), CpUE standardization: slides of a SEAFDEC training course."""
