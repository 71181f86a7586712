"""The compiled coordinate descent."""
