"""Which value functions the answers admit: consistency, dropping and noise."""
