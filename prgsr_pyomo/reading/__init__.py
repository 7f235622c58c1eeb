"""From tables to scenarios and answers, with warnings of what may have been misread."""
