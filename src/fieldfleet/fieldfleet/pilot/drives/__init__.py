"""What the pilot wants, as each kind of vehicle takes it. A subclass of each does the publishing."""
