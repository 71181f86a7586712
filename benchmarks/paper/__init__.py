"""The twelve figures of Shah and Bühlmann (2018), and its claims about them."""
