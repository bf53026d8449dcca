"""What each kind of run saves in a checkpoint, and how it resumes."""
