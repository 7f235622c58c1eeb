"""The settings, the answers and the validated `Problem`, in loss terms."""
