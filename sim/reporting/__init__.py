"""Results made visible: HTML reports, Matplotlib figures and GeoJSON."""
