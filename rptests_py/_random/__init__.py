"""R's random stream and samplers."""
