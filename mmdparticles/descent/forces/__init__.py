"""Forces: from the particles, the target and ℓ to the move that each particle wants."""
