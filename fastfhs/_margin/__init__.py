"""From one day's forecast to a clearing house's margin.

`margin` (run.py) makes the forecast, and `DailyMargin` (daily.py) applies the policy's steps to it.
"""
