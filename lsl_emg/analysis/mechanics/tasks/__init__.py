"""What it means to fail at each task: paced repetitions, and a hold."""
