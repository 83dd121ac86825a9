"""What every folder needs: errors, warnings, units, settings, atomic files and plots."""
