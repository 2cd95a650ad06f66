"""What every other layer uses: errors, warnings, labels, and checks of arguments."""
