# u = feed-forward − K (y − demand). Set controller.feedback to the signals in y, and under
# controller.gains K, and the limits low and high.
name: state_feedback
