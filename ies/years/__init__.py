"""Several possible years with one set of sizes."""
