"""From counts to beliefs about valuations, with their uncertainty."""
