"""The pages, with one module or folder for each."""
