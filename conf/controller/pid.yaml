# One loop for each input. Set controller.feedback to its sensor, and under controller.gains
# proportional, integral, derivative and filter_time, and the limits low and high.
name: pid
