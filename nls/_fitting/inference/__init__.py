"""What follows from the estimates: errors, intervals, predictions and reasons for doubt."""
