"""Network cameras and webcams."""
