"""What every layer needs: errors, types, intervals, progress, threads and wording."""
