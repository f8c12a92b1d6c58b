"""Tables, pictures, text and shapes, turned into weighted points."""
