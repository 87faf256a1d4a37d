"""The mathematics, on NumPy arrays. Nothing here knows of tables or files."""
