"""Pages to explore: one HTML file that holds its data, its scripts and Plotly."""
