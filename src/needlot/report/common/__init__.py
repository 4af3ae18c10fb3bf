"""What every report shares: summaries, chart styles and the page frame."""
