"""What only a landscape needs: its map, and descents from many starts."""
