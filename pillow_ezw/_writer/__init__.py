"""Makes whole files: of arrays and pictures, within a cap, and as smaller copies of others."""
