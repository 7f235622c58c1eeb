"""What a user's edits to the model files say, and which shortcuts they allow."""
