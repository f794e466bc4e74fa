"""What a team member keeps: the readings held, its log on disk, and what it resumes from."""
