"""What only training needs: its set-up, the frame that a network learns in, its record and its verdict."""
