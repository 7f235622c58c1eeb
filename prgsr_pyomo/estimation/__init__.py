"""Fitting preferences to the answers by penalised maximum likelihood, and their priors."""
