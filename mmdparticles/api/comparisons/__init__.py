"""What comparisons, ladders and the live page share: a common start, the race, and its judgement."""
