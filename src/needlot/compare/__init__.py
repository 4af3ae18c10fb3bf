"""Evidence for choosing a design: rivals, bands on the frontier, and recall under an imperfect score."""
