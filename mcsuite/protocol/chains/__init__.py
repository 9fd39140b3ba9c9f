"""What a Markov chain tells the framework, and how it is sampled."""
