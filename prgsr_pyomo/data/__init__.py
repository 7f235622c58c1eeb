"""Files and frames to scenarios and answers, with refusals of what may have been misread."""
