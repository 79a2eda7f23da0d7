"""Several possible years that share their sizes: as one program, or year by year."""
