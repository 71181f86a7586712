"""The simulation study of Shah and Bühlmann (2018), with the tests that R lacks."""
