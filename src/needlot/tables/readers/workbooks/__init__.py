"""Read workbooks. Calamine gives the values, and one module for each format adds what calamine leaves out."""
