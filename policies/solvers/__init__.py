"""Assignment, matching and linear programs, knowing nothing of cars or riders."""
