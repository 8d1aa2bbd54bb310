"""Tables, figures, CSV and JSON."""
