"""Result classes, each beside its printing and its plot. Pickles name them and their fields."""
