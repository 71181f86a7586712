"""What every layer uses: R's random stream, input checks, and the parallel map."""
